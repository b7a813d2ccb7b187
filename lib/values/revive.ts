import type { ValueCodec } from '../options/value-codecs.js';
import type { Dialect, TaggedNode } from './dialect.js';

type JsonObject = Record<string, unknown>;

/** Says which codec or class a stored value needs. It quotes no value. */
export class Unrevivable extends Error {}

export interface ReadRules {
  readonly dialect: Dialect;
  readonly codecs: readonly ValueCodec[];
  /** The prototypes of the classes whose instances are stored by their properties, by name. */
  readonly prototypes?: ReadonlyMap<string, object>;
}

/** Turns the parsed text of `writeValue` back into its value, in place. Throws if it is damaged. */
export function revive(node: unknown, rules: ReadRules): unknown {
  if (typeof node !== 'object' || node === null) return node;
  if (Array.isArray(node)) return reviveItems(node, rules);
  const tagged = rules.dialect.tagOf(node as JsonObject);
  return tagged ? reviveTagged(tagged, rules) : reviveFields(node, rules);
}

function reviveTagged([tag, content, name]: TaggedNode, rules: ReadRules): unknown {
  switch (tag) {
    case 'Undefined':
      return undefined;
    case 'Number':
      return Number(content);
    case 'BigInt':
      return BigInt(content as string);
    case 'Date':
      return new Date(revive(content, rules) as number | string);
    case 'Map':
      return new Map(reviveItems(content, rules) as [unknown, unknown][]);
    case 'Set':
      return new Set(reviveItems(content, rules));
    case 'Buffer':
      return Buffer.from(content as string, 'base64');
    case 'Uint8Array':
      return new Uint8Array(Buffer.from(content as string, 'base64'));
    case 'Object':
      return reviveFields(content, rules);
    case 'Dictionary':
      return Object.setPrototypeOf(reviveFields(content, rules), null);
    case 'Instance': {
      const prototype = rules.prototypes?.get(name!);
      if (!prototype) throw new Unrevivable(`needs the class ${name}, which is not in classes`);
      // Fields first, so that no setter of the class runs.
      return Object.setPrototypeOf(reviveFields(content, rules), prototype);
    }
    case 'Codec':
      return decode(name, revive(content, rules), rules);
    default:
      throw new Unrevivable('holds an unknown type');
  }
}

function decode(name: string | undefined, stored: unknown, { codecs }: ReadRules): unknown {
  const codec = codecs.find((one) => one.name === name);
  const what = `the codec ${JSON.stringify(name)}`;
  if (!codec) throw new Unrevivable(`needs ${what}, which is not in the codecs option`);
  try {
    return codec.decode(stored);
  } catch (cause) {
    throw new Unrevivable(`made decode() of ${what} throw`, { cause });
  }
}

function reviveItems(items: unknown, rules: ReadRules): unknown[] {
  return (items as unknown[]).map((item) => revive(item, rules));
}

function reviveFields(node: unknown, rules: ReadRules): JsonObject {
  const fields = node as JsonObject;
  for (const key of Object.keys(fields)) {
    // Safe for `__proto__` too: JSON.parse has made it an own property.
    if (typeof fields[key] === 'object') fields[key] = revive(fields[key], rules);
  }
  return fields;
}
