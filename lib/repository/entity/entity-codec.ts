import { randomUUID } from 'node:crypto';
import { show } from '../../options/show.js';
import { isRecord, Problem } from '../../options/value-schemas.js';
import type { Bytes } from '../../client/index.js';
import { isWellFormed } from '../codecs/scalar-codecs.js';
import { scalarCodecFor, scalarCodecNamed } from '../codecs/untyped-codec.js';
import { MAX_ENTITY_BYTES, MAX_INDEXED_BYTES } from '../layout.js';
import { invalidEntity, kindOf, StoredDataError } from '../repository-errors.js';
import type { EntitySchema } from './entity-schema.js';
import type { FieldSchema } from './field-schema.js';
import type { TtlChange } from './write-options.js';

export type EntityProperties = Record<string, unknown>;
export type Hash = Partial<Record<string, Bytes>>;

/** What one write does to one hash. */
export interface Change {
  kind: 'save' | 'insert' | 'update' | 'increment' | 'expire' | 'delete';
  id: string;
  /** The version that must be stored, where 0 stands for none. Without it, any will do. */
  expected?: number;
  /** Without it, the class decides. */
  ttl?: TtlChange;
  /** Names and values. The version comes first, with the expected value, which Redis replaces. */
  written: Bytes[];
  /** Properties that become absent, and marks of types that no longer apply. */
  removed: string[];
}

/** A save, with the entity that it will result in. */
export interface Draft {
  change: Change;
  entity: EntityProperties;
}

/** Turns entities into changes of hashes, and hashes into entities. */
export class EntityCodec {
  /** Whether replies must be read as Buffers. */
  readonly isBinary: boolean;
  /** By property, the last type that a version of the class gave it. */
  knownTypes = new Map<string, string>();
  private readonly hasNumericId: boolean;
  private readonly indexed: ReadonlySet<FieldSchema>;

  constructor(private readonly schema: EntitySchema) {
    this.isBinary = schema.fields.some(({ codec }) => codec.type === 'buffer');
    this.hasNumericId = schema.id.codec.type === 'number';
    this.indexed = new Set(schema.indexes.flatMap(({ parts }) => parts));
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

  draftOf(kind: 'save' | 'insert', input: unknown): Draft {
    const source = this.propertiesOf(input);
    const { id: idField, version, fields } = this.schema;
    const id = this.idText(source[idField.name] ?? (this.hasNumericId ? undefined : randomUUID()));
    const change = this.changeOf(kind, id, kind === 'save' ? source : {});
    if (version) change.written[1] = String((change.expected ??= 0));

    const entity = this.blank(id);
    for (const field of fields) {
      const value = source[field.name];
      this.assign(change, field, value);
      if (value !== undefined) entity[field.name] = value;
    }
    return { change: this.bounded(change), entity };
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
    return this.bounded(change);
  }

  /** The amount comes last. That of a bigint ends in `n`. */
  incrementOf(id: string, name: unknown, amount: unknown): Change {
    const field = this.schema.fields.find((one) => one.name === name);
    if (!field)
      throw invalidEntity(
        this.schema,
        undefined,
        `${show(name)} is no property that can be incremented`,
      );
    const isBig = field.codec.type === 'bigint';
    if (!isBig && field.codec.type !== 'number')
      throw this.invalid(field, 'only a property of the type Number or BigInt can be incremented');
    if (amount === Infinity || amount === -Infinity)
      throw this.invalid(field, 'the amount must be finite');
    const given = isBig && Number.isSafeInteger(amount) ? BigInt(amount as number) : amount;
    const change = this.changeOf('increment', id, {});
    change.written.push(
      field.name,
      `${this.encodeValue(field, given).toString()}${isBig ? 'n' : ''}`,
    );
    return change;
  }

  encodeValue(field: FieldSchema, value: unknown, codec = field.codec): Bytes {
    const stored = codec.encode(value);
    if (stored instanceof Problem) throw this.invalid(field, stored.message);
    if (
      this.indexed.has(field) &&
      (codec.type !== 'json' || codec.isOpaque) &&
      Buffer.byteLength(stored) > MAX_INDEXED_BYTES
    )
      throw this.invalid(field, `an indexed value has at most ${MAX_INDEXED_BYTES} bytes`);
    return stored;
  }

  decode(id: string, hash: Hash): EntityProperties {
    const { fields, version } = this.schema;
    if (this.hasNumericId && this.flawOf(id))
      throw new StoredDataError(
        this.schema,
        this.schema.id.name,
        `${show(id)} is not a whole number`,
      );
    const entity = this.blank(id);
    for (const field of fields) this.restore(entity, field, id, hash);
    if (version) this.restore(entity, version, id, hash);
    return entity;
  }

  /**
   * The entity after an update. Where the reply was lost, the hash is read later than it was
   * written, so the patch and its version are laid over what others have done since.
   */
  resultOf({ id, written, removed }: Change, version: number, hash: Hash): EntityProperties {
    const patch = hashOf(written);
    for (const { name, nullMark } of this.schema.fields) if (patch[nullMark]) delete hash[name];
    for (const name of removed) delete hash[name];
    if (this.schema.version) patch[this.schema.version.name] = String(version);
    return this.decode(id, Object.assign(hash, patch));
  }

  /** A codec also reads earlier forms of its values, under which no query would look for them. */
  checkIndexed(id: string, entity: EntityProperties, hash: Hash): void {
    for (const { name, codec } of this.indexed) {
      if (!codec.isOpaque || !entity[name] || codec.encode(entity[name]) === String(hash[name]))
        continue;
      const problem = `the value stored for ${show(id)} has an earlier form, which queries miss; save it again`;
      throw new StoredDataError(this.schema, name, problem);
    }
  }

  private restore(entity: EntityProperties, field: FieldSchema, id: string, hash: Hash): void {
    const { name, nullMark, typeMark } = field;
    if (Object.hasOwn(hash, name)) {
      const scalar = typeMark ? scalarCodecNamed(hash[typeMark]?.toString()) : undefined;
      let value = (scalar ?? field.codec).decode(hash[name]!);
      // A scalar without a mark is from before the property became a union.
      if (
        typeMark &&
        !scalar &&
        (!value || typeof value !== 'object' || value instanceof Problem)
      ) {
        const former = scalarCodecNamed(this.knownTypes.get(name));
        if (former) value = former.decode(hash[name]!);
      }
      if (value instanceof Problem)
        throw new StoredDataError(
          this.schema,
          name,
          `the value stored for ${show(id)} ${value.message}`,
        );
      if (value !== undefined) entity[name] = value;
    } else if (hash[nullMark] !== undefined) entity[name] = null;
  }

  private blank(id: string): EntityProperties {
    const entity = Object.create(this.schema.prototype) as EntityProperties;
    entity[this.schema.id.name] = this.hasNumericId ? Number(id) : id;
    return entity;
  }

  private changeOf(kind: Change['kind'], id: string, source: EntityProperties): Change {
    const { id: idField, version } = this.schema;
    if (!version) return { kind, id, written: [idField.name, id], removed: [] };
    const expected = (source[version.name] ?? undefined) as number | undefined;
    if (expected !== undefined && !(Number.isSafeInteger(expected) && expected >= 0))
      throw this.invalid(version, 'a version is a whole number of at least 0');
    return {
      kind,
      id,
      expected,
      written: [version.name, String(expected ?? ''), idField.name, id],
      removed: [],
    };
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

  private bounded(change: Change): Change {
    let length = 0;
    for (const item of change.written) length += item.length;
    // A character has up to three bytes.
    if (length * 3 <= MAX_ENTITY_BYTES) return change;
    const bytes = change.written.reduce((sum, item) => sum + Buffer.byteLength(item), 0);
    if (bytes <= MAX_ENTITY_BYTES) return change;
    const problem = `${show(change.id)} is larger than ${MAX_ENTITY_BYTES / 2 ** 20} MiB`;
    throw invalidEntity(this.schema, undefined, problem);
  }

  private propertiesOf(input: unknown): EntityProperties {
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
