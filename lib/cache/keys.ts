import { createHash } from 'node:crypto';
import { invalidOption } from '../errors.js';
import { show } from '../options/duration.js';
import { Unwritable } from '../values/value-writer.js';
import { writeArguments } from './values/cache-dialect.js';

/** After the client's `keyPrefix`. The digit is the version of the layout and of the payloads. */
export const NAMESPACE = 'nrs-cache:1:';
export const ENTRY = 'entry:';
export const STAMP = 'stamp:';
export const SIGNAL = 'signal:';
/** The stamp that every entry carries. */
export const EVERYTHING = `${STAMP}all`;

export const MAX_TAGS = 1_000;
const MAX_KEY_LENGTH = 200;
/** Text that stands for itself. Every other form has a character from outside this set. */
const BARE = /^[\w.@:/-]{1,200}$/;

/** The part of an entry's key that stands for these arguments. */
export function keyOf(args: readonly unknown[], owner: string): string {
  if (args.length === 1) {
    const [only] = args;
    if (typeof only === 'string' && BARE.test(only)) return only;
    if (Number.isSafeInteger(only) && !Object.is(only, -0)) return `#${only as number}`;
  }
  try {
    const text = writeArguments(args);
    return text.length > MAX_KEY_LENGTH ? digest(text) : text;
  } catch (error) {
    if (!(error instanceof Unwritable)) throw error;
    throw invalidOption(
      `key of ${owner}`,
      `no key can be made, because ${error.message}. Give a key function that returns what identifies the result.`,
    );
  }
}

/** A key that the user chose counts as a single argument, so it can meet a default key. */
export function chosenKey(key: unknown, owner: string): string {
  if (key !== undefined) return keyOf([key], owner);
  throw invalidOption(`key of ${owner}`, 'it came out as undefined, which identifies nothing.');
}

/** How the keys of a name's entries begin. */
export function entryPrefix(name: string): string {
  return `${ENTRY}${name && word(name).replaceAll(':', '%3A')}:`;
}

/**
 * What an eviction of this entry takes too. `7` takes `'7'`, as ids change type between URL and
 * row. An array that was `chosen` as the key takes the entry that has its items as arguments.
 */
export function twinsOf(entryKey: string, chosen?: unknown): string[] {
  if (Array.isArray(chosen)) {
    const spread = entryKey.slice(0, entryKey.indexOf(':', ENTRY.length) + 1) + keyOf(chosen, '');
    return [spread, ...twinsOf(spread)];
  }
  const [, prefix, mark, digits] = /^(entry:[^:]*:)(#?)(-?\d+)$/.exec(entryKey) ?? [];
  return digits ? [`${prefix}${mark ? '' : '#'}${digits}`] : [];
}

export function nameStamp(name: string): string {
  return `${STAMP}name:${word(name)}`;
}

export function tagStamps(tags: unknown, owner: string, limit = Infinity): string[] {
  const refuse = (problem: string): Error => invalidOption(`tags of ${owner}`, problem);
  if (!Array.isArray(tags)) throw refuse(`${show(tags)} is not an array.`);
  if (tags.length > limit) throw refuse(`an entry can have ${limit} at most.`);
  return [...(tags as unknown[])].map((tag) => {
    if (typeof tag !== 'string') throw refuse(`${show(tag)} is not a string.`);
    return `${STAMP}tag:${word(tag)}`;
  });
}

function word(text: string): string {
  return BARE.test(text) ? text : digest(JSON.stringify(text));
}

function digest(text: string): string {
  return `~${createHash('sha256').update(text).digest('base64url')}`;
}
