/** What JSON has no word for. `Object` wraps an object of the user's that looks like a tag. */
export type ValueTag =
  | 'Undefined'
  | 'Number'
  | 'BigInt'
  | 'Date'
  | 'Map'
  | 'Set'
  | 'Buffer'
  | 'Uint8Array'
  | 'Object'
  | 'Dictionary'
  | 'Instance'
  | 'Codec';

/** `name` is that of a class or of a codec. */
export type TaggedNode = readonly [tag: ValueTag, content: unknown, name?: string];

/** One stored spelling of rich values. The walk, its rules and its limits are the same for all. */
export interface Dialect {
  readonly maxBytes: number;
  /** The JSON text of a tag around `content`, which is JSON text too. */
  spell(tag: ValueTag, content: string, name?: string): string;
  /** The reverse of `spell`, for parsed JSON. `undefined` for an ordinary object. */
  tagOf(node: Record<string, unknown>): TaggedNode | undefined;
  /** Whether an ordinary object with these keys would be taken for a tag. */
  looksTagged(keys: readonly string[]): boolean;
  /** What stands for a date in its tag. */
  dateContent(date: Date): number | string;
  /**
   * The plain value that is stored in place of this one, or why there is none. Without this method,
   * whatever would come back different is refused.
   */
  simplify?(value: object): object | string;
}
