import type { ValueCodec } from '../options/value-codecs.js';
import { ENTRY, longKey, shortKey } from './keys.js';
import { writeArguments } from './values/cache-dialect.js';

/*
 * Keys tell apart all arguments that differ, but an eviction has to reach the entry that its
 * author means. So it also takes the aliases of its key: the keys of arguments that differ only in
 * the type of an id, the order of properties, optional arguments left undefined, or being given as
 * one array. Listing them costs reads nothing, and reaches the entries of every release.
 */

/** Of one list of arguments. Past it, only those with all ids of one type are sure to be among them. */
const MAX_MIXES = 32;
const MAX_REORDERED_PROPERTIES = 3;
const MAX_OMITTED_ARGUMENTS = 3;
const UNDEFINED = '{"$":["Undefined",0]}';
const DIGITS = /^(0|-?[1-9]\d*)$/;

type IdSpelling = (digits: string) => string;
const asString: IdSpelling = (digits) => `"${digits}"`;
const asNumber: IdSpelling = (digits) =>
  Number.isSafeInteger(Number(digits)) ? digits : asString(digits);
const asBigInt: IdSpelling = (digits) => `{"$":["BigInt","${digits}"]}`;
const SPELLINGS = [[asNumber, asString], [asNumber], [asString], [asBigInt]];

/** An entry's key and its aliases. A stamp, or a key that is a hash, stands for itself alone. */
export function withAliases(target: string): string[] {
  if (!target.startsWith(ENTRY)) return [target];
  const prefix = target.slice(0, target.indexOf(':', ENTRY.length) + 1);
  const key = target.slice(prefix.length);
  if (key.startsWith('~')) return [target];
  const args = key.startsWith('[')
    ? (JSON.parse(key) as unknown[])
    : [key.startsWith('#') ? Number(key.slice(1)) : key];
  return [...new Set([target, ...aliasesOf(prefix, args)])];
}

/** The aliases that `withAliases` cannot find, as the key is a hash of the arguments. */
export function hiddenAliases(
  prefix: string,
  key: string,
  args: readonly unknown[],
  codecs: readonly ValueCodec[],
): string[] {
  if (key[prefix.length] !== '~') return [];
  const aliases = new Set(aliasesOf(prefix, JSON.parse(writeArguments(args, codecs)) as unknown[]));
  aliases.delete(key);
  return [...aliases];
}

function aliasesOf(prefix: string, args: unknown[]): string[] {
  // Only methods have several arguments, and each has a name.
  if (prefix === `${ENTRY}:`) return spellLists(args).map((list) => prefix + keyOfList(list));

  const [only, ...more] = withoutOmitted(args);
  const isArray = Array.isArray(only) && more.length === 0;
  const items = withoutOmitted(isArray ? only : args);
  const keys: string[] = [];
  for (const list of spellLists(items)) {
    for (let omitted = 0; omitted <= MAX_OMITTED_ARGUMENTS; omitted++) {
      const padding = Array<string>(omitted).fill(UNDEFINED);
      keys.push(keyOfList([...list, ...padding]));
      if (isArray) keys.push(keyOfList([`[${list.join()}]`, ...padding]));
      if (isArray || list.length > 1) keys.push(keyOfList([`[${[...list, ...padding].join()}]`]));
    }
  }
  return keys.map((key) => prefix + key);
}

function withoutOmitted(args: unknown[]): unknown[] {
  return args.slice(0, args.findLastIndex((arg) => tagOf(arg)?.[0] !== 'Undefined') + 1);
}

function keyOfList(list: string[]): string {
  const isScalar = list.length === 1 && !/^[[{]/.test(list[0]!);
  return (isScalar ? shortKey(JSON.parse(list[0]!)) : undefined) ?? longKey(`[${list.join()}]`);
}

/** The ways to write these arguments, each as a list of texts. */
function spellLists(args: unknown[]): string[][] {
  const lists = SPELLINGS.flatMap((ids) => combine(args.map((arg) => spell(arg, ids))));
  return [...new Map(lists.map((list) => [list.join(), list])).values()];
}

function spell(node: unknown, ids: IdSpelling[]): string[] {
  const tag = tagOf(node);
  const id = tag?.[0] === 'BigInt' ? tag[1] : node;
  if ((typeof id === 'string' || typeof id === 'number') && DIGITS.test(String(id))) {
    return ids.map((spelling) => spelling(String(id)));
  }
  if (tag || typeof node !== 'object' || node === null) return [JSON.stringify(node)];
  if (Array.isArray(node)) {
    return combine(node.map((item) => spell(item, ids))).map((items) => `[${items.join()}]`);
  }
  const fields = Object.entries(node).map(([name, value]) =>
    spell(value, ids).map((text) => `${JSON.stringify(name)}:${text}`),
  );
  const orders = fields.length > MAX_REORDERED_PROPERTIES ? [fields] : permute(fields);
  return orders.flatMap(combine).map((chosen) => `{${chosen.join()}}`);
}

function tagOf(node: unknown): unknown[] | undefined {
  return (node as { $?: unknown[] } | null)?.$;
}

/** Each way to take one text from each list, or else just the first way. */
function combine(lists: string[][]): string[][] {
  const ways = lists.reduce((count, list) => count * list.length, 1);
  if (ways === 1 || ways > MAX_MIXES) return [lists.map(([first]) => first!)];
  return lists.reduce<string[][]>(
    (heads, list) => heads.flatMap((head) => list.map((text) => [...head, text])),
    [[]],
  );
}

function permute<T>(items: T[]): T[][] {
  if (items.length < 2) return [items];
  return items.flatMap((item, i) => permute(items.toSpliced(i, 1)).map((rest) => [item, ...rest]));
}
