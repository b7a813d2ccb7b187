/**
 * Checks options. A schema library would double the time that importing the package takes, and
 * every reader here words its own messages anyway.
 */
import { invalidOption } from '../errors.js';
import { show } from './show.js';

/** Something to say about the value at `path`: why it is refused, or why it looks like a slip. */
export interface Remark {
  path: string[];
  message: string;
  isWarning?: boolean;
}

export type ValueOf<S> = S extends Schema<infer T> ? T : never;

export class Schema<T> {
  /** What `read` returns is of no use once it has added a remark that is no warning. */
  constructor(readonly read: (value: unknown, remarks: Remark[]) => T) {}

  optional(): Schema<T | undefined> {
    return new Schema((value, remarks) =>
      value === undefined ? undefined : this.read(value, remarks),
    );
  }

  /** Adds a rule for a value that is sound so far. */
  refine(holds: (value: T) => unknown, rule: { path?: string[]; error: string }): Schema<T> {
    return new Schema((value, remarks) => {
      const before = remarks.length;
      const result = this.read(value, remarks);
      if (remarks.slice(before).every(({ isWarning }) => isWarning) && !holds(result)) {
        remarks.push({ path: rule.path ?? [], message: rule.error });
      }
      return result;
    });
  }

  /** Adds a warning on the value as it was given, if `slipIn` finds one. */
  warning(slipIn: (value: unknown) => string | undefined): Schema<T> {
    return new Schema((value, remarks) => {
      const message = slipIn(value);
      if (message) remarks.push({ path: [], message, isWarning: true });
      return this.read(value, remarks);
    });
  }
}

/** A value that is required, and is kept as it is. */
export function custom<T>(isSound: (value: unknown) => boolean, message: string): Schema<T> {
  return new Schema((value, remarks) => {
    if (!isSound(value)) remarks.push({ path: [], message });
    return value as T;
  });
}

export function text(message = 'give a string'): Schema<string> {
  return custom((value) => typeof value === 'string', message);
}

export function listOf<T>(item: Schema<T>, message: string): Schema<T[]> {
  return new Schema((value, remarks) => {
    if (Array.isArray(value)) return Array.from(value, (one, at) => readAt(at, item, one, remarks));
    remarks.push({ path: [], message });
    return [];
  });
}

export function recordOf<T>(item: Schema<T>, message: string): Schema<Record<string, T>> {
  return new Schema((value, remarks) => {
    if (!isRecord(value) || Symbol.iterator in value) {
      remarks.push({ path: [], message });
      return {};
    }
    return Object.fromEntries(
      Object.entries(value).map(([key, one]) => [key, readAt(key, item, one, remarks)]),
    );
  });
}

type SchemasByKey = Record<string, Schema<unknown>>;
type OptionalKeys<S> = { [K in keyof S]: undefined extends ValueOf<S[K]> ? K : never }[keyof S];
type GroupOf<S> = { [K in OptionalKeys<S>]?: ValueOf<S[K]> } & {
  [K in Exclude<keyof S, OptionalKeys<S>>]: ValueOf<S[K]>;
};

/** An object with no keys but these. A misspelt one is refused with the right spelling. */
export function group<S extends SchemasByKey>(
  shape: S,
  hints: Record<string, string> = {},
): Schema<GroupOf<S>> & { shape: S } {
  const known = Object.keys(shape);
  const hintFor = (key: string): string | undefined => {
    const meant = known.find((name) => fold(name) === fold(key));
    return Object.hasOwn(hints, key) ? hints[key] : meant && `did you mean ${meant}?`;
  };
  const explain = (key: string, _: number, strays: string[]): string => {
    // The list is long, so it is given once.
    const isLast = key === strays.findLast((stray) => !hintFor(stray));
    const hint = isLast ? `the options here are ${known.join(', ')}` : hintFor(key);
    return `${show(key)} is not an option${hint ? `; ${hint}` : ''}`;
  };
  const schema = new Schema((value, remarks) => {
    const result: Record<string, unknown> = {};
    if (!isRecord(value)) remarks.push({ path: [], message: 'give an object' });
    else {
      for (const key of known) {
        const item = readAt(key, shape[key]!, value[key], remarks);
        if (item !== undefined || key in value) result[key] = item;
      }
      const strays = Object.keys(value).filter((key) => !Object.hasOwn(shape, key));
      if (strays.length > 0) remarks.push({ path: [], message: strays.map(explain).join('. ') });
    }
    return result as GroupOf<S>;
  });
  return Object.assign(schema, { shape });
}

/**
 * Throws `INVALID_OPTIONS` with every problem at once. `owner` says whose options these are, and
 * `warn` hears of each value that is taken but looks like a slip.
 */
export function check<T>(
  schema: Schema<T>,
  value: unknown,
  owner?: string,
  warn?: (message: string) => void,
): T {
  const remarks: Remark[] = [];
  const result = schema.read(value, remarks);
  if (remarks.length === 0) return result;

  const optionOf = ({ path }: Remark): string =>
    [path.join('.'), owner].filter(Boolean).join(' of ') || 'at the top level';
  const sentenceOf = ({ message }: Remark): string => message.replace(/[^?]$/, '$&.');
  const [first, ...others] = remarks.filter(({ isWarning }) => !isWarning);
  if (first) {
    const more = others.map((other) => `\nAlso ${optionOf(other)}: ${sentenceOf(other)}`);
    throw invalidOption(optionOf(first), sentenceOf(first) + more.join(''));
  }
  for (const remark of remarks) warn?.(`Option ${optionOf(remark)}: ${sentenceOf(remark)}`);
  return result;
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** A name without what people vary: case, separators and a plural. */
export function fold(name: string): string {
  return name.toLowerCase().replace(/[^a-z]|s$/g, '');
}

function readAt<T>(key: string | number, schema: Schema<T>, value: unknown, remarks: Remark[]): T {
  let next = remarks.length;
  const result = schema.read(value, remarks);
  for (; next < remarks.length; next++) remarks[next]!.path = [`${key}`, ...remarks[next]!.path];
  return result;
}
