import { show } from '../../options/show.js';
import { isRecord, optional, Problem } from '../../options/value-schemas.js';
import type { TypeName } from '../codecs/scalar-codecs.js';
import { invalidEntity } from '../repository-errors.js';
import type { FieldSchema } from './field-schema.js';

export const MAX_INDEX_PARTS = 8;

export interface IndexSchema {
  /** The end of its key, and its name among the entries of an entity. */
  readonly name: string;
  readonly parts: readonly FieldSchema[];
  readonly unique: boolean;
}

/** A property, as the scripts know it. */
export interface IndexPart {
  field: string;
  type: TypeName;
  each?: true;
}

interface CompoundDeclaration {
  fields: string[];
  unique?: boolean;
}

const isCompound = (value: unknown): value is CompoundDeclaration =>
  isRecord(value) &&
  Object.keys(value).every((key) => key === 'fields' || key === 'unique') &&
  Array.isArray(value.fields) &&
  ['undefined', 'boolean'].includes(typeof value.unique);

export const compoundsOption = optional((value) =>
  Array.isArray(value) && value.every(isCompound)
    ? value
    : new Problem("give an array such as [{ fields: ['tenant', 'number'], unique: true }]"),
);

/** Those of single properties come first. */
export function indexesOf(
  entity: { name: string },
  fields: readonly FieldSchema[],
  compounds: readonly CompoundDeclaration[],
): IndexSchema[] {
  const declared = [
    ...fields.flatMap((field) =>
      field.index ? [{ parts: [field], unique: field.index.unique }] : [],
    ),
    ...compounds.map((one) => ({
      parts: partsOf(entity, fields, one.fields),
      unique: !!one.unique,
    })),
  ];
  const indexes = new Map<string, IndexSchema>();
  for (const { parts, unique } of declared) {
    const name = nameOf(parts);
    indexes.set(name, { name, parts, unique: unique || !!indexes.get(name)?.unique });
  }
  return [...indexes.values()];
}

export function partOf({ name, codec, items }: FieldSchema): IndexPart {
  if (items) return { field: name, type: items.type, each: true };
  return { field: name, type: codec.isOpaque ? 'string' : codec.type };
}

/** As the catalog lists them. The second form is that of layout 2. */
export function catalogOf(indexes: readonly IndexSchema[]): string {
  return JSON.stringify(
    indexes.map(({ name, parts, unique }) =>
      parts.length === 1 && !parts[0]!.items
        ? { ...partOf(parts[0]!), unique }
        : { name, parts: parts.map(partOf), unique },
    ),
  );
}

/** What errors and reports call the index of this name, which another class may have declared. */
export function labelOf(name: string): string {
  const isCompound = name.startsWith('compound:');
  const parts = isCompound
    ? name.slice('compound:'.length).split(',').map(decodeURIComponent)
    : [name];
  return parts.map((part) => part.replace(/^(each:)?\w+:/, '')).join('+');
}

function nameOf(parts: readonly FieldSchema[]): string {
  const names = parts
    .map(partOf)
    .map(({ field, type, each }) => `${each ? 'each:' : ''}${type}:${field}`);
  if (names.length === 1) return names[0]!;
  return `compound:${names.map((name) => name.replace(/[%,]/g, encodeURIComponent)).join(',')}`;
}

function partsOf(
  entity: { name: string },
  fields: readonly FieldSchema[],
  names: string[],
): FieldSchema[] {
  const refuse = (field: string | undefined, problem: string): never => {
    throw invalidEntity(entity, field, problem);
  };
  if (names.length < 1 || names.length > MAX_INDEX_PARTS || new Set(names).size < names.length)
    refuse(undefined, `an index has 1 to ${MAX_INDEX_PARTS} different fields`);
  const parts = names.map(
    (name) =>
      fields.find((field) => field.name === name) ??
      refuse(undefined, `an index names ${show(name)}, which is no @Field or @Indexed property`),
  );
  const nested = parts.find((part) => partOf(part).type === 'json');
  if (nested) {
    const remedy =
      'declare it as in @Field({ type: String }), or an array with @Indexed({ each: true, type })';
    refuse(nested.name, `an index needs a scalar type; ${remedy}`);
  }
  if (parts.filter(({ items }) => items).length > 1)
    refuse(undefined, 'an index can hold the items of only one array');
  return parts;
}
