import { types } from 'node:util';
import { Problem } from '../../options/value-schemas.js';
import { MAX_INDEXED_BYTES } from '../layout.js';
import { codecOf } from './field-codecs.js';
import type { FieldCodec } from './scalar-codecs.js';

/** One script indexes them all. */
const MAX_ITEMS = 1_000;
const MAX_BYTES = 256 * 1024;

/** For an array or a set whose items are indexed. Where the class tells neither, both are taken. */
export function itemsCodec(container: unknown, items: FieldCodec): FieldCodec {
  const [list, set, any] = [codecOf(Array), codecOf(Set), codecOf(Object)];
  const codecFor = (value: unknown): FieldCodec =>
    container === Set || (container !== Array && types.isSet(value)) ? set : list;

  return {
    type: 'json',
    encode(value) {
      const stored = codecFor(value).encode(value);
      if (stored instanceof Problem) return stored;
      const all = [...(value as Iterable<unknown>)];
      if (all.length > MAX_ITEMS || Buffer.byteLength(stored) > MAX_BYTES)
        return new Problem(
          `at most ${MAX_ITEMS} items, of ${MAX_BYTES / 1024} KiB together, can be indexed`,
        );
      for (const [at, item] of all.entries()) {
        const text = items.encode(item);
        if (text instanceof Problem) return new Problem(`item ${at}: ${text.message}`);
        if (Buffer.byteLength(text) > MAX_INDEXED_BYTES)
          return new Problem(`item ${at}: an indexed value has at most ${MAX_INDEXED_BYTES} bytes`);
      }
      return stored;
    },
    decode(stored) {
      const isKnown = container === Array || container === Set;
      const value = codecFor(isKnown ? undefined : any.decode(stored)).decode(stored);
      if (!value || value instanceof Problem) return value;
      for (const item of value as Iterable<unknown>) {
        const text = items.encode(item);
        if (text instanceof Problem)
          return new Problem(`has an item that does not fit: ${text.message}`);
      }
      return value;
    },
  };
}
