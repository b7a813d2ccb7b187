import { classNameOf, prototypeOf, shapeOf } from './shapes.js';

export const MAX_VALUE_BYTES = 8 * 2 ** 20;
export const MAX_DEPTH = 128;
const SHOWN_STEPS = 6;

/** Says which part of a value cannot be written down. It quotes no value. */
export class Unwritable extends Error {}

export function tooLarge(): Unwritable {
  return new Unwritable(`it is larger than ${MAX_VALUE_BYTES / 2 ** 20} MiB`);
}

/**
 * Writes one value as JSON, with `{"$":[type,…]}` for what JSON has no word for. Values that differ
 * never get the same text: whatever would lose something is refused.
 */
export class ValueWriter {
  /** Whether `JSON.parse` alone brings the value back. */
  isPlain = true;
  private readonly path: (string | number)[] = [];
  /** Counted on the way, since a few shared references can stand for an enormous tree. */
  private length = 0;

  /** @param nameOf What to call a class, or `undefined` to refuse its instances. */
  constructor(
    private readonly root: string,
    private readonly nameOf: (prototype: object) => string | undefined,
  ) {}

  write(value: unknown): string {
    switch (typeof value) {
      case 'string':
        this.spend(value.length);
        return JSON.stringify(value);
      case 'boolean':
        return String(value);
      case 'number':
        if (Object.is(value, -0)) return this.tag('Number', '"-0"');
        return Number.isFinite(value) ? String(value) : this.tag('Number', `"${value}"`);
      case 'bigint':
        return this.tag('BigInt', this.write(String(value)));
      case 'undefined':
        return this.tag('Undefined', '0');
      case 'object':
        return value === null ? 'null' : this.writeObject(value);
      default:
        throw this.refuse(`is a ${typeof value}`);
    }
  }

  private writeObject(value: object): string {
    const shape = shapeOf(value);
    switch (shape) {
      case 'Object':
        return Object.hasOwn(value, '$') ? this.tag(shape, this.fields(value)) : this.fields(value);
      case 'Dictionary':
        return this.tag(shape, this.fields(value));
      case 'Array':
        if (Reflect.ownKeys(value).length !== (value as unknown[]).length + 1) {
          throw this.refuse('is an array with holes or further properties');
        }
        return this.items(value as unknown[]);
      case 'Date':
      case 'Map':
      case 'Set':
        if (Reflect.ownKeys(value).length > 0) throw this.refuse(`is a ${shape} with properties`);
        return this.tag(
          shape,
          shape === 'Date'
            ? this.write((value as Date).getTime())
            : this.items([...(value as Iterable<unknown>)]),
        );
      case 'Buffer':
      case 'Uint8Array': {
        const { buffer, byteOffset, length } = value as Uint8Array;
        this.spend(length);
        return this.tag(shape, `"${Buffer.from(buffer, byteOffset, length).toString('base64')}"`);
      }
      default:
        return this.instance(value, shape);
    }
  }

  private instance(value: object, shape: 'Instance' | 'Opaque'): string {
    const prototype = prototypeOf(value)!;
    const what = `is an instance of ${classNameOf(prototype)}`;
    if (shape === 'Opaque') throw this.refuse(`${what}, whose state is hidden`);
    const name = this.nameOf(prototype);
    if (name === undefined) throw this.refuse(`${what}, which is not listed in classes`);
    return this.tag(shape, `${this.fields(value)},${JSON.stringify(name)}`);
  }

  private items(items: unknown[]): string {
    let text = '';
    for (let i = 0; i < items.length; i++) text += (i ? ',' : '') + this.child(i, items[i]);
    return `[${text}]`;
  }

  private fields(object: object): string {
    let text = '';
    for (const key of Reflect.ownKeys(object)) {
      const field = Object.getOwnPropertyDescriptor(object, key)!;
      if (typeof key === 'symbol' || !field.enumerable || !('value' in field)) {
        throw this.refuse(`has a symbol, accessor or hidden property, ${String(key)}`);
      }
      text += `${text && ','}${this.write(key)}:${this.child(key, field.value)}`;
    }
    return `{${text}}`;
  }

  private child(step: string | number, value: unknown): string {
    if (this.path.push(step) > MAX_DEPTH) {
      throw this.refuse(`is circular, or nested more than ${MAX_DEPTH} deep`);
    }
    this.spend(2);
    const text = this.write(value);
    this.path.pop();
    return text;
  }

  private tag(type: string, content: string): string {
    this.isPlain = false;
    this.spend(type.length);
    return `{"$":["${type}",${content}]}`;
  }

  private spend(length: number): void {
    if ((this.length += length) > MAX_VALUE_BYTES) throw tooLarge();
  }

  private refuse(problem: string): Unwritable {
    const steps = this.path
      .slice(0, SHOWN_STEPS)
      .map((step) => (typeof step === 'number' ? `[${step}]` : `.${step.slice(0, 40)}`));
    const more = this.path.length > SHOWN_STEPS ? '…' : '';
    return new Unwritable(`${this.root}${steps.join('')}${more} ${problem}`);
  }
}
