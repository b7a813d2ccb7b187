import { createHash } from 'node:crypto';
import { invalidOption } from '../errors.js';
import { show } from '../options/show.js';
import type { ValueCodec } from '../options/value-codecs.js';
import { Unwritable } from '../values/value-writer.js';
import { writeArguments } from './values/cache-dialect.js';

/** After the client's `keyPrefix`. The digit is the version of the layout and of the payloads. */
export const NAMESPACE = 'nrs-cache:1:';
export const ENTRY = 'entry:';
export const STAMP = 'stamp:';
const TAG = `${STAMP}tag:`;
export const SIGNAL = 'signal:';
/** The stamp that every entry carries. */
export const EVERYTHING = `${STAMP}all`;

export const MAX_TAGS = 1_000;
const MAX_KEY_LENGTH = 200;
/** Text that stands for itself. Every other form has a character from outside this set. */
const BARE = /^[\w.@:/-]{1,200}$/;

/** The part of an entry's key that stands for these arguments. */
export function keyOf(
  args: readonly unknown[],
  owner: string,
  codecs?: readonly ValueCodec[],
): string {
  const key = args.length === 1 ? shortKey(args[0]) : undefined;
  if (key !== undefined) return key;
  try {
    return longKey(writeArguments(args, codecs));
  } catch (error) {
    if (!(error instanceof Unwritable)) throw error;
    throw invalidOption(
      `key of ${owner}`,
      `no key can be made, because ${error.message}. Give a key function that returns what identifies the result.`,
    );
  }
}

/** The key of a single argument, if that is a plain word or an integer. */
export function shortKey(only: unknown): string | undefined {
  if (typeof only === 'string') return BARE.test(only) ? only : undefined;
  return Number.isSafeInteger(only) && !Object.is(only, -0) ? `#${only as number}` : undefined;
}

/** The key of any other arguments, given as text. */
export function longKey(text: string): string {
  return text.length > MAX_KEY_LENGTH ? digest(text) : text;
}

/** A key that the user chose counts as a single argument, so it can meet a default key. */
export function chosenKey(key: unknown, owner: string): unknown[] {
  if (key !== undefined) return [key];
  throw invalidOption(`key of ${owner}`, 'it came out as undefined, which identifies nothing.');
}

/** How the keys of a name's entries begin. */
export function entryPrefix(name: string): string {
  return `${ENTRY}${name && word(name).replaceAll(':', '%3A')}:`;
}

/** The key of a record that belongs to an entry. */
export function siblingOf(entryKey: string, kind: 'lease' | 'write' | 'failed' | 'body'): string {
  return `${kind}:${entryKey.slice(ENTRY.length)}`;
}

/** The narrowest stamp that is known to cover this entry or stamp, and others like it. */
export function widerTarget(target: string): string {
  if (!target.startsWith(ENTRY)) return EVERYTHING;
  const name = target.slice(ENTRY.length, target.indexOf(':', ENTRY.length));
  return name ? `${STAMP}name:${name.replaceAll('%3A', ':')}` : EVERYTHING;
}

export function nameStamp(name: string): string {
  return `${STAMP}name:${word(name)}`;
}

export function tagStamps(tags: unknown, owner: string, limit = Infinity): string[] {
  if (!Array.isArray(tags)) throw badTags(owner, `${show(tags)} is not an array.`);
  if (tags.length > limit) throw badTags(owner, `an entry can have ${limit} at most.`);
  // After a burst of writes, V8 would make a new array in the old generation, for each hit too.
  const stamps = tags.slice() as string[];
  for (let i = 0; i < stamps.length; i++) {
    const tag: unknown = tags[i];
    if (typeof tag !== 'string') throw badTags(owner, `${show(tag)} is not a string.`);
    stamps[i] = TAG + word(tag);
  }
  return stamps;
}

function badTags(owner: string, problem: string): Error {
  return invalidOption(`tags of ${owner}`, problem);
}

/** Any text as one word, with no space or `=` in it. */
export function word(text: string): string {
  return BARE.test(text) ? text : digest(JSON.stringify(text));
}

function digest(text: string): string {
  return `~${createHash('sha256').update(text).digest('base64url')}`;
}

export function isSameList(a: readonly string[], b: readonly string[]): boolean {
  return a.length === b.length && a.every((item, i) => item === b[i]);
}
