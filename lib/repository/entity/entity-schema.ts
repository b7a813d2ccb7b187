import type { FeatureClient } from '../../client/index.js';
import { invalidOption } from '../../errors.js';
import { show } from '../../options/duration.js';
import type { ValueCodec } from '../../options/value-codecs.js';
import { check, flag, group, optional, Problem } from '../../options/value-schemas.js';
import { codecOf } from '../codecs/field-codecs.js';
import {
  type FieldCodec,
  isWellFormed,
  numberCodec,
  scalarCodecOf,
  stringCodec,
} from '../codecs/scalar-codecs.js';
import { itemsCodec } from '../codecs/items-codec.js';
import { untypedCodecOf } from '../codecs/untyped-codec.js';
import { NULL_MARK, RESERVED_PREFIX, TYPE_MARK } from '../layout.js';
import { invalidEntity } from '../repository-errors.js';
import type { EntityClass } from '../repository-types.js';
import { type FieldDeclaration, declarationsOf, entityOptionsOf } from './entity.decorators.js';
import { compoundsOption, indexesOf, type IndexSchema } from './index-schema.js';
import { ttlOption } from './write-options.js';

/** Keeps the arguments of one write within what Lua can pass to a command. */
const MAX_FIELDS = 1_000;

export interface FieldSchema {
  readonly name: string;
  /** The hash field that stands in for this one while the value is `null`. */
  readonly nullMark: string;
  /** Where the class does not tell the type, the hash field that names the type of a scalar. */
  readonly typeMark?: string;
  readonly codec: FieldCodec;
  /** For an array or a set whose items are indexed, their codec. */
  readonly items?: FieldCodec;
  /** Its own index. It may be in compound ones too. */
  readonly index?: { unique: boolean; range: boolean };
}

/** An entity class, checked. */
export interface EntitySchema {
  readonly name: string;
  readonly prototype: object;
  readonly prefix: string;
  readonly client?: string;
  readonly ttl?: number;
  readonly id: FieldSchema;
  readonly version?: FieldSchema;
  /** Without the id and the version. */
  readonly fields: readonly FieldSchema[];
  readonly indexes: readonly IndexSchema[];
}

const text = optional((value) =>
  typeof value === 'string' && isWellFormed(value)
    ? value
    : new Problem(`${show(value)} is not text`),
);
const entityOptions = group({
  prefix: text,
  client: text,
  ttl: ttlOption,
  indexes: compoundsOption,
});
const type = optional((value) =>
  typeof value === 'function' ? value : new Problem('give a class, such as String or Date'),
);
const fieldOptions = group({ type });
const indexedOptions = group({ type, unique: flag, range: flag, each: flag });

export function schemaOf(
  target: EntityClass,
  clientOf: (name?: string) => FeatureClient,
): EntitySchema {
  const { name } = target;
  const given = entityOptionsOf(target);
  if (!given) throw invalidEntity(target, undefined, 'the class needs @RedisEntity({ prefix })');
  const owner = `@RedisEntity on ${name}`;
  const {
    prefix,
    client,
    ttl,
    indexes: compounds = [],
  } = check(entityOptions, given, owner, (message) => clientOf(given.client).warn(message));
  if (!prefix || prefix.startsWith(RESERVED_PREFIX)) {
    throw invalidOption(
      `prefix of ${owner}`,
      `give one such as 'user', which does not start with ${RESERVED_PREFIX}.`,
    );
  }

  const prototype = target.prototype as object;
  // A subclass overrides its base, and @Field adds nothing to another decorator.
  const declared = new Map<string | symbol, FieldDeclaration>();
  for (const declaration of declarationsOf(prototype)) {
    declared.set(declaration.property, merge(target, declared, declaration));
  }
  const marked = (...decorators: FieldDeclaration['decorator'][]): FieldSchema[] =>
    [...declared.values()]
      .filter(({ decorator }) => decorators.includes(decorator))
      .map((declaration) => fieldOf(target, declaration, clientOf(client).settings.codecs));

  const [ids, versions, fields] = [marked('Id'), marked('Version'), marked('Field', 'Indexed')];
  if (ids.length !== 1 || versions.length > 1)
    throw invalidEntity(target, undefined, 'the class needs one @Id(), and at most one @Version()');
  if (fields.length > MAX_FIELDS)
    throw invalidEntity(target, undefined, `the class has more than ${MAX_FIELDS} fields`);
  const indexes = indexesOf(target, fields, compounds);
  return {
    name,
    prototype,
    prefix,
    client,
    ttl,
    id: ids[0]!,
    version: versions[0],
    fields,
    indexes,
  };
}

function merge(
  target: EntityClass,
  declared: Map<string | symbol, FieldDeclaration>,
  next: FieldDeclaration,
): FieldDeclaration {
  const earlier = declared.get(next.property) ?? next;
  const [base, main] = next.decorator === 'Field' ? [next, earlier] : [earlier, next];
  if (base.decorator !== 'Field' && base.decorator !== main.decorator) {
    const problem = `@${base.decorator}() and @${main.decorator}() cannot share a property`;
    throw invalidEntity(target, String(next.property), problem);
  }
  if (earlier.decorator === next.decorator) return next;
  return { ...main, options: { ...(base.options as object), ...(main.options as object) } };
}

function fieldOf(
  target: EntityClass,
  declaration: FieldDeclaration,
  codecs: readonly ValueCodec[],
): FieldSchema {
  const { decorator, property, options, isAccessor } = declaration;
  const name = String(property);
  const refuse = (problem: string): never => {
    throw invalidEntity(target, name, problem);
  };
  const isMark = name.startsWith(NULL_MARK) || name.startsWith(TYPE_MARK);
  if (typeof property !== 'string' || name === '__proto__' || isMark)
    refuse('a property of this name cannot be stored');
  if (isAccessor) refuse('a getter or setter cannot be stored; decorate a plain property');

  const {
    type,
    each,
    unique = false,
    range = false,
  } = check(
    (decorator === 'Indexed' ? indexedOptions : fieldOptions) as typeof indexedOptions,
    options,
    `@${decorator} on ${target.name}.${name}`,
  );
  const emitted: unknown = Reflect.getMetadata('design:type', target.prototype as object, name);
  const known = type ?? (typeof emitted === 'function' && emitted !== Object ? emitted : undefined);
  const codec = known && codecOf(known, codecs);
  const field = { name, nullMark: NULL_MARK + name };

  if (each) {
    const items = scalarCodecOf(type);
    if (!items || items.type === 'buffer')
      return refuse("each needs the items' type: String, Number, Boolean, Date or BigInt");
    if (range) refuse('items are found with has, which takes no range');
    if (![undefined, Object, Array, Set].includes(emitted as never))
      refuse('each is for an array or a set');
    return { ...field, codec: itemsCodec(emitted, items), items, index: { unique, range } };
  }
  if (decorator === 'Version') {
    if (codec && codec !== numberCodec) refuse('a version is a number');
    return { ...field, codec: numberCodec };
  }
  if (decorator === 'Id') {
    if (codec && codec !== stringCodec && codec !== numberCodec)
      refuse('an id is a string or a number');
    return { ...field, codec: codec ?? stringCodec };
  }
  if (decorator === 'Field' && !codec && emitted !== undefined)
    return { ...field, codec: untypedCodecOf(codecs), typeMark: TYPE_MARK + name };
  if (!codec) {
    return refuse(
      'its type is not known, as happens with unions and without emitDecoratorMetadata; ' +
        `declare it, as in @${decorator}({ type: String })`,
    );
  }
  if (decorator === 'Field') return { ...field, codec };
  if (codec.type === 'json')
    refuse(
      'a nested value cannot be indexed; use @Field() or, for the items of an array, each: true',
    );
  return { ...field, codec, index: { unique, range } };
}
