import { types } from 'node:util';
import { declarationsOf } from '../entity/entity.decorators.js';
import { kindOf } from '../repository-errors.js';

const MAX_DEPTH = 100;

type Json = null | boolean | number | string | Json[] | { [key: string]: Json };

/** What JSON lacks is written as an object with one of these as its only key. */
const TAGS = new Map<string, (content: never) => unknown>([
  ['$undefined', () => undefined],
  ['$number', (text: string) => Number(text)],
  ['$bigint', (text: string) => BigInt(text)],
  ['$date', (text: string) => new Date(text)],
  ['$buffer', (text: string) => Buffer.from(text, 'base64')],
  ['$set', (items: Json[]) => new Set(items.map(revive))],
  ['$map', (pairs: Json[]) => new Map(pairs.map(revive) as [unknown, unknown][])],
  // An object of the user's that only looks like one of these.
  ['$object', (content: Record<string, Json>) => reviveProperties(content)],
]);

/** Plain JSON wherever that is enough. Throws a `TypeError` for what would not come back. */
export function stringifyNested(value: unknown): string {
  return JSON.stringify(flatten(value, []));
}

export function parseNested(text: string): unknown {
  const json = JSON.parse(text) as Json;
  return text.includes('"$') ? revive(json) : json;
}

/** A class that declares some of its properties has only those stored, as an entity does. */
export function declaredPartOf(value: object, prototype: object | null): object {
  const names = declarationsOf(prototype).map(({ property }) => property);
  if (names.length === 0) return value;
  return Object.fromEntries(names.map((name) => [name, Reflect.get(value, name)]));
}

/** Such as one with only #fields, which would be stored as `{}`. */
function hidesItsState(value: object, prototype: object | null): boolean {
  if (!prototype || !Object.getPrototypeOf(prototype) || Object.keys(value).length > 0)
    return false;
  const members = Object.values(Object.getOwnPropertyDescriptors(prototype));
  return 'toJSON' in value || members.some((member) => 'get' in member);
}

function flatten(value: unknown, parents: object[]): Json {
  switch (typeof value) {
    case 'string':
    case 'boolean':
      return value;
    case 'number':
      if (Object.is(value, -0)) return { $number: '-0' };
      return Number.isFinite(value) ? value : { $number: String(value) };
    case 'bigint':
      return { $bigint: String(value) };
    case 'undefined':
      return { $undefined: true };
    case 'object': {
      if (value === null) return null;
      if (parents.includes(value)) throw new TypeError('it contains itself');
      if (parents.push(value) > MAX_DEPTH)
        throw new TypeError(`it is nested more than ${MAX_DEPTH} deep`);
      const json = flattenObject(value, (item) => flatten(item, parents));
      parents.pop();
      return json;
    }
    default:
      throw new TypeError(`it holds ${kindOf(value)}`);
  }
}

function flattenObject(value: object, inner: (item: unknown) => Json): Json {
  if (Array.isArray(value)) return Array.from(value, inner);
  if (Buffer.isBuffer(value)) return { $buffer: value.toString('base64') };
  if (types.isSet(value)) return { $set: Array.from(value, inner) };
  if (types.isMap(value)) return { $map: Array.from(value, (pair) => pair.map(inner)) };
  if (types.isDate(value)) {
    if (Number.isNaN(value.getTime())) throw new TypeError('it holds an invalid Date');
    return { $date: value.toISOString() };
  }
  // Such as a RegExp or a URL, whose state is not in their properties.
  if (kindOf(value) !== 'an Object') throw new TypeError(`it holds ${kindOf(value)}`);

  const prototype = Object.getPrototypeOf(value) as object | null;
  const part = declaredPartOf(value, prototype);
  if (hidesItsState(part, prototype))
    throw new TypeError(`it holds a ${value.constructor.name}, whose state is private`);

  const entries = Object.entries(part).filter(([, item]) => item !== undefined);
  const json = Object.fromEntries(entries.map(([key, item]) => [key, inner(item)]));
  return entries.length === 1 && TAGS.has(entries[0]![0]) ? { $object: json } : json;
}

function revive(json: Json): unknown {
  if (typeof json !== 'object' || json === null) return json;
  if (Array.isArray(json)) return json.map(revive);
  const keys = Object.keys(json);
  const reviveTag = keys.length === 1 && TAGS.get(keys[0]!);
  return reviveTag ? reviveTag(json[keys[0]!] as never) : reviveProperties(json);
}

function reviveProperties(json: Record<string, Json>): object {
  return Object.fromEntries(Object.entries(json).map(([key, item]) => [key, revive(item)]));
}
