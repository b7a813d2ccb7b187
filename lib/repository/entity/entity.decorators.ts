import type { Duration } from '../../options/duration.js';
import type { EntityClass } from '../repository-types.js';

export interface RedisEntityOptions<Property extends string = string> {
  /** Each entity is the hash `<keyPrefix><prefix>:<id>`. */
  prefix: string;
  /** @default 'default' */
  client?: string;
  /** Each save and update starts it afresh. Without it, entities stay. */
  ttl?: Duration;
  /**
   * Indexes over several properties. Name those that queries fix first, and the one that they
   * order by or give a range for last. `unique` exempts entities that lack one of the values.
   */
  indexes?: readonly { fields: readonly Property[]; unique?: boolean }[];
}

/** Fits only a class that has these properties. */
type EntityDecorator<Property extends string> = string extends Property
  ? ClassDecorator
  : <T>(
      target: { prototype: T } & ([Property] extends [keyof T]
        ? unknown
        : { lacksIndexedProperty: Exclude<Property, keyof T> }),
    ) => void;

export interface FieldOptions {
  /**
   * `String`, `Number`, `Boolean`, `Date`, `BigInt`, `Buffer`, `Object` for any nested value, or a
   * class of your own. Needed to index a union such as `string | null`, and without metadata.
   */
  type?: EntityClass | BigIntConstructor;
}

export interface IndexedOptions extends FieldOptions {
  /** No two entities may have the same value. `null` and absent values are exempt. */
  unique?: boolean;
  /** Allows `gt`, `gte`, `lt` and `lte`. */
  range?: boolean;
  /** Indexes each item of an array or a set, for `has`. `type` is then that of the items. */
  each?: boolean;
}

/** One use of a property decorator, as written. It is checked when the repository is made. */
export interface FieldDeclaration {
  decorator: 'Id' | 'Field' | 'Indexed' | 'Version';
  property: string | symbol;
  options: unknown;
  isAccessor: boolean;
}

const entities = new WeakMap<object, RedisEntityOptions>();
const declarations = new WeakMap<object, FieldDeclaration[]>();

/** Makes a class storable. Only its decorated properties are stored. */
export function RedisEntity<Property extends string = string>(
  options: RedisEntityOptions<Property>,
): EntityDecorator<Property>;
export function RedisEntity(options: RedisEntityOptions): ClassDecorator {
  return (target) => void entities.set(target, options);
}

/** The id: a string, generated when it is missing, or a whole number. */
export function Id(options?: { type?: StringConstructor | NumberConstructor }): PropertyDecorator {
  return declare('Id', options);
}

/** A stored property. */
export function Field(options?: FieldOptions): PropertyDecorator {
  return declare('Field', options);
}

/** A stored property that queries can use. */
export function Indexed(options?: IndexedOptions): PropertyDecorator {
  return declare('Indexed', options);
}

/** A number that each write raises. A save with any but the stored one is a `VERSION_CONFLICT`. */
export function Version(): PropertyDecorator {
  return declare('Version');
}

export function entityOptionsOf(target: object): RedisEntityOptions | undefined {
  return entities.get(target);
}

/** Those of base classes come first. */
export function declarationsOf(prototype: object | null): FieldDeclaration[] {
  if (!prototype) return [];
  const inherited = declarationsOf(Object.getPrototypeOf(prototype) as object | null);
  return [...inherited, ...(declarations.get(prototype) ?? [])];
}

function declare(
  decorator: FieldDeclaration['decorator'],
  options: unknown = {},
): PropertyDecorator {
  return (prototype, property, descriptor?: PropertyDescriptor) => {
    const isAccessor = descriptor !== undefined && ('get' in descriptor || 'set' in descriptor);
    const own = declarations.get(prototype) ?? [];
    declarations.set(prototype, [...own, { decorator, property, options, isAccessor }]);
  };
}
