import type { ValueCodec } from '../options/value-codecs.js';
import { CODEC_HINT, codecFor } from './codec-lookup.js';
import type { Dialect, ValueTag } from './dialect.js';
import { classNameOf, prototypeOf, shapeOf } from './shapes.js';

export const MAX_DEPTH = 128;
const SHOWN_STEPS = 6;
/** A shorter text is quicker to write again than to keep. */
const MIN_KEPT_LENGTH = 512;

/** Says which part of a value cannot be written down. It quotes no value. */
export class Unwritable extends Error {}

export interface WriteRules {
  readonly dialect: Dialect;
  readonly codecs: readonly ValueCodec[];
  /** What to call a class whose instances are stored by their properties. Others are refused. */
  nameOf?(prototype: object): string | undefined;
}

/**
 * Writes a value as JSON, with the dialect's tags for what JSON lacks. `isPlain` says that it has
 * none. Throws `Unwritable`, whose message starts with `root` or with "it".
 */
export function writeValue(
  value: unknown,
  root: string,
  rules: WriteRules,
): { text: string; isPlain: boolean } {
  const writer = new ValueWriter(root, rules);
  const text = writer.write(value);
  // So far characters were counted, each of which has up to three bytes.
  const { maxBytes } = rules.dialect;
  if (text.length * 3 > maxBytes && Buffer.byteLength(text) > maxBytes) throw tooLarge(maxBytes);
  return { text, isPlain: writer.isPlain };
}

function tooLarge(maxBytes: number): Unwritable {
  return new Unwritable(`it is larger than ${maxBytes / 2 ** 20} MiB`);
}

class ValueWriter {
  isPlain = true;
  private readonly dialect: Dialect;
  private readonly isExact: boolean;
  /** The objects around the value at hand, and the step into each. */
  private readonly parents: object[] = [];
  private readonly path: (string | number)[] = [];
  /** Of the parts that are finished. */
  private length = 0;
  private deepest = 0;
  /**
   * A few shared references can stand for an enormous tree. Joining kept texts copies nothing, so
   * such a tree reaches the limit in as many steps as it has objects.
   */
  private kept?: Map<object, { text: string; height: number }>;

  constructor(
    private readonly root: string,
    private readonly rules: WriteRules,
  ) {
    this.dialect = rules.dialect;
    this.isExact = !rules.dialect.simplify;
  }

  write(value: unknown): string {
    switch (typeof value) {
      case 'string':
        this.needRoom(value.length);
        return JSON.stringify(value);
      case 'boolean':
        return String(value);
      case 'number':
        if (Object.is(value, -0)) return this.tag('Number', '"-0"');
        return Number.isFinite(value) ? String(value) : this.tag('Number', `"${value}"`);
      case 'bigint':
        return this.tag('BigInt', `"${value}"`);
      case 'undefined':
        return this.tag('Undefined', '0');
      case 'object':
        return value === null ? 'null' : this.once(value);
      default:
        throw this.refuse(`is a ${typeof value}`);
    }
  }

  private needRoom(length: number): void {
    if (this.length + length > this.dialect.maxBytes) throw tooLarge(this.dialect.maxBytes);
  }

  private once(value: object): string {
    const { parents, deepest } = this;
    const depth = parents.length;
    const kept = this.kept?.get(value);
    if (kept) {
      this.reach(depth + kept.height);
      return kept.text;
    }
    if (parents.includes(value)) throw this.refuse('is circular: it contains itself');

    parents.push(value);
    this.deepest = depth;
    const text = this.object(value);
    parents.pop();
    if (text.length >= MIN_KEPT_LENGTH)
      (this.kept ??= new Map()).set(value, { text, height: this.deepest - depth });
    this.deepest = Math.max(deepest, this.deepest);
    return text;
  }

  private object(given: object): string {
    const codec = codecFor(this.rules.codecs, prototypeOf(given));
    if (codec) return this.encoded(given, codec);
    if (Array.isArray(given)) this.needRoom(2 * given.length);
    const value = this.dialect.simplify?.(given) ?? given;
    if (typeof value === 'string') throw this.refuse(value);

    const shape = shapeOf(value);
    switch (shape) {
      case 'Object':
      case 'Dictionary': {
        const keys = Object.keys(value);
        const text = this.fields(value, keys);
        return shape === 'Object' && !this.dialect.looksTagged(keys) ? text : this.tag(shape, text);
      }
      case 'Array': {
        const text = this.items(value as unknown[]);
        // Afterwards, since listing the keys of an array that is too large takes long.
        if (this.isExact && Reflect.ownKeys(value).length !== (value as unknown[]).length + 1)
          throw this.refuse('is an array with holes or further properties');
        return text;
      }
      case 'Date':
      case 'Map':
      case 'Set':
        if (Reflect.ownKeys(value).length > 0) throw this.refuse(`is a ${shape} with properties`);
        return this.tag(
          shape,
          shape === 'Date'
            ? this.write(this.dialect.dateContent(value as Date))
            : this.items(value as Iterable<unknown>, shape === 'Map'),
        );
      case 'Buffer':
      case 'Uint8Array': {
        const { buffer, byteOffset, length } = value as Uint8Array;
        this.needRoom(length);
        return this.tag(shape, `"${Buffer.from(buffer, byteOffset, length).toString('base64')}"`);
      }
      default:
        return this.instance(value, shape);
    }
  }

  private encoded(value: object, codec: ValueCodec): string {
    let stored: unknown;
    try {
      stored = codec.encode(value);
    } catch (cause) {
      throw this.refuse(`made encode() of the codec ${JSON.stringify(codec.name)} throw`, cause);
    }
    return this.tag('Codec', this.child('encode()', stored), codec.name);
  }

  private instance(value: object, shape: 'Instance' | 'Opaque'): string {
    const prototype = prototypeOf(value)!;
    const what = `is an instance of ${classNameOf(prototype)}`;
    if (shape === 'Opaque') throw this.refuse(`${what}, whose state is hidden; ${CODEC_HINT}`);
    const name = this.rules.nameOf?.(prototype);
    if (name === undefined)
      throw this.refuse(`${what}, which is not listed in classes; list it, or ${CODEC_HINT}`);
    return this.tag(shape, this.fields(value, Object.keys(value)), name);
  }

  private items(items: Iterable<unknown>, arePairs = false): string {
    let text = '';
    let at = 0;
    for (const item of items) {
      const part = arePairs ? this.pair(at, item as unknown[]) : this.child(at, item);
      text += at++ ? `,${part}` : part;
    }
    return `[${text}]`;
  }

  /** An entry of a map is no level of its own. */
  private pair(at: number, [key, value]: unknown[]): string {
    return `[${this.child(at, key)},${this.child(at, value)}]`;
  }

  private fields(object: object, keys: string[]): string {
    const refuse = (key: unknown): Unwritable =>
      this.refuse(`has a symbol, accessor or hidden property, ${String(key)}`);
    let text = '';
    for (const key of keys) {
      const field = Object.getOwnPropertyDescriptor(object, key)!;
      if (!('value' in field)) throw refuse(key);
      const name = this.write(key);
      this.length += name.length;
      text += `${text && ','}${name}:${this.child(key, field.value)}`;
    }
    const all = this.isExact ? Reflect.ownKeys(object) : keys;
    if (all.length === keys.length) return `{${text}}`;
    throw refuse(all.find((key) => !Object.prototype.propertyIsEnumerable.call(object, key)));
  }

  private child(step: string | number, value: unknown): string {
    const { length } = this;
    this.reach(this.path.push(step));
    const text = this.write(value);
    this.path.pop();
    this.length = length + text.length + 1;
    this.needRoom(0);
    return text;
  }

  private reach(depth: number): void {
    if (depth > MAX_DEPTH) throw this.refuse(`is nested more than ${MAX_DEPTH} deep`);
    if (depth > this.deepest) this.deepest = depth;
  }

  private tag(tag: ValueTag, content: string, name?: string): string {
    this.isPlain = false;
    return this.dialect.spell(tag, content, name);
  }

  private refuse(problem: string, cause?: unknown): Unwritable {
    const steps = this.path
      .slice(0, SHOWN_STEPS)
      .map((step) => (typeof step === 'number' ? `[${step}]` : `.${step.slice(0, 40)}`));
    const more = this.path.length > SHOWN_STEPS ? '…' : '';
    const message = `${this.root}${steps.join('')}${more} ${problem}`;
    return new Unwritable(message, cause === undefined ? undefined : { cause });
  }
}
