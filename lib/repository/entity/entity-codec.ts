import { randomUUID } from 'node:crypto';
import { show } from '../../options/duration.js';
import { isRecord, Problem } from '../../options/value-schemas.js';
import type { Bytes } from '../../client/index.js';
import { isWellFormed } from '../codecs/scalar-codecs.js';
import { scalarCodecFor, scalarCodecNamed } from '../codecs/untyped-codec.js';
import { invalidEntity, kindOf } from '../repository-errors.js';
import type { EntitySchema, FieldSchema } from './entity-schema.js';

/** Every step of a query passes over indexed values, so they must stay short. */
const MAX_INDEXED_BYTES = 8_192;

export type Properties = Record<string, unknown>;
export type Hash = Partial<Record<string, Bytes>>;

/** What one write does to one hash. */
export interface Change {
  kind: 'save' | 'update' | 'delete';
  id: string;
  /** The version that must be stored, where 0 stands for none. Without it, any will do. */
  expected?: number;
  /** Names and values. The version comes first, and its value is filled in by Redis. */
  written: Bytes[];
  /** Properties that become absent, and marks of types that no longer apply. */
  removed: string[];
}

/** A save, with the entity that it will result in. */
export interface Draft {
  change: Change;
  entity: Properties;
}

/** Turns entities into changes of hashes, and hashes into entities. */
export class EntityCodec {
  /** Whether replies must be read as Buffers. */
  readonly isBinary: boolean;
  private readonly hasNumericId: boolean;

  constructor(private readonly schema: EntitySchema) {
    this.isBinary = schema.fields.some(({ codec }) => codec.type === 'buffer');
    this.hasNumericId = schema.id.codec.type === 'number';
  }

  /** An id as it stands in the key. A numeric one may come as text, as from a URL. */
  idText(id: unknown): string {
    if (typeof id === 'string' || (this.hasNumericId && typeof id === 'number')) return String(id);
    const wanted = this.hasNumericId ? 'a whole number' : 'a string';
    throw this.invalid(this.schema.id, `expected ${wanted} as the id, but got ${kindOf(id)}`);
  }

  /** Why no entity of this class can have this id, if so. */
  flawOf(id: string): string | undefined {
    if (!this.hasNumericId) return isWellFormed(id) ? undefined : 'has half of a surrogate pair';
    const isCanonical = Number.isSafeInteger(Number(id)) && String(Number(id)) === id;
    return isCanonical ? undefined : 'is not a whole number';
  }

  draftOf(input: unknown): Draft {
    const source = this.propertiesOf(input);
    const { id: idField, version, fields } = this.schema;
    const id = this.idText(source[idField.name] ?? (this.hasNumericId ? undefined : randomUUID()));
    const change = this.changeOf('save', id, source);
    if (version) change.expected ??= 0;

    const entity = this.blank(id);
    for (const field of fields) {
      const value = source[field.name];
      this.assign(change, field, value);
      if (value !== undefined) entity[field.name] = value;
    }
    return { change, entity };
  }

  /** `undefined` leaves a property alone, since DTO classes hold it for whatever was not sent. */
  patchOf(id: string, input: unknown): Change {
    const source = this.propertiesOf(input);
    if (this.idText(source[this.schema.id.name] ?? id) !== id)
      throw this.invalid(this.schema.id, 'an update cannot change the id');
    const change = this.changeOf('update', id, source);
    for (const field of this.schema.fields) {
      const value = source[field.name];
      if (value !== undefined) this.assign(change, field, value);
    }
    return change;
  }

  encodeValue(field: FieldSchema, value: unknown, codec = field.codec): Bytes {
    const stored = codec.encode(value);
    if (stored instanceof Problem) throw this.invalid(field, stored.message);
    if (field.index && Buffer.byteLength(stored) > MAX_INDEXED_BYTES)
      throw this.invalid(field, `an indexed value has at most ${MAX_INDEXED_BYTES} bytes`);
    return stored;
  }

  decode(id: string, hash: Hash): Properties {
    const { fields, version } = this.schema;
    const entity = this.blank(id);
    for (const field of fields) this.restore(entity, field, id, hash);
    if (version) this.restore(entity, version, id, hash);
    return entity;
  }

  private restore(entity: Properties, field: FieldSchema, id: string, hash: Hash): void {
    const { name, nullMark, typeMark } = field;
    if (Object.hasOwn(hash, name)) {
      const scalar = typeMark ? scalarCodecNamed(hash[typeMark]?.toString()) : undefined;
      const value = (scalar ?? field.codec).decode(hash[name]!);
      if (value instanceof Problem)
        throw this.invalid(field, `the value stored for ${show(id)} ${value.message}`);
      if (value !== undefined) entity[name] = value;
    } else if (hash[nullMark] !== undefined) entity[name] = null;
  }

  private blank(id: string): Properties {
    const entity = Object.create(this.schema.prototype) as Properties;
    entity[this.schema.id.name] = this.hasNumericId ? Number(id) : id;
    return entity;
  }

  private changeOf(kind: Change['kind'], id: string, source: Properties): Change {
    const { id: idField, version } = this.schema;
    if (!version) return { kind, id, written: [idField.name, id], removed: [] };
    const expected = (source[version.name] ?? undefined) as number | undefined;
    if (expected !== undefined && !(Number.isSafeInteger(expected) && expected >= 0))
      throw this.invalid(version, 'a version is a whole number of at least 0');
    return { kind, id, expected, written: [version.name, '', idField.name, id], removed: [] };
  }

  private assign({ written, removed }: Change, field: FieldSchema, value: unknown): void {
    const { name, nullMark, typeMark } = field;
    const scalar = typeMark ? scalarCodecFor(value) : undefined;
    if (value === undefined) removed.push(name);
    else if (value === null) written.push(nullMark, '1');
    else written.push(name, this.encodeValue(field, value, scalar));

    if (!typeMark) return;
    if (scalar) written.push(typeMark, scalar.type);
    else removed.push(typeMark);
  }

  private propertiesOf(input: unknown): Properties {
    // A forgotten `await` would otherwise be saved as an empty entity.
    if (isRecord(input) && typeof input.then !== 'function') return input;
    throw invalidEntity(this.schema, undefined, `expected an object, but got ${kindOf(input)}`);
  }

  private invalid(field: FieldSchema, problem: string): Error {
    return invalidEntity(this.schema, field.name, problem);
  }
}

/** Reads a script's reply of alternating names and values. */
export function hashOf(pairs: Bytes[]): Hash {
  const hash = Object.create(null) as Hash;
  for (let i = 0; i < pairs.length; i += 2) hash[pairs[i]!.toString()] = pairs[i + 1];
  return hash;
}
