import type { FeatureClient } from '../../client/index.js';
import { check, flag, group, optional, Problem } from '../../options/value-schemas.js';
import type { Warn } from '../codecs/entity-dialect.js';
import { codecOf } from '../codecs/field-codecs.js';
import { itemsCodec } from '../codecs/items-codec.js';
import {
  type FieldCodec,
  numberCodec,
  scalarCodecOf,
  stringCodec,
} from '../codecs/scalar-codecs.js';
import { untypedCodecOf } from '../codecs/untyped-codec.js';
import { NULL_MARK, TYPE_MARK } from '../layout.js';
import { invalidEntity } from '../repository-errors.js';
import type { EntityClass } from '../repository-types.js';
import type { FieldDeclaration } from './entity.decorators.js';

export const NO_ORDER =
  'the values of a codec have no order, so they take only a value, in and not';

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

const type = optional((value) =>
  typeof value === 'function' ? value : new Problem('give a class, such as String or Date'),
);
const fieldOptions = group({ type });
const indexedOptions = group({ type, unique: flag, range: flag, each: flag });

export function fieldOf(
  target: EntityClass,
  declaration: FieldDeclaration,
  client: FeatureClient,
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
  const { codecs } = client.settings;
  const warn = once((problem) => client.warn(`${target.name}.${name}: ${problem}.`));
  const emitted: unknown = Reflect.getMetadata('design:type', target.prototype as object, name);
  const known = type ?? (typeof emitted === 'function' && emitted !== Object ? emitted : undefined);
  const codec = known && codecOf(known, codecs, warn);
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
    return { ...field, codec: untypedCodecOf(codecs, warn), typeMark: TYPE_MARK + name };
  if (!codec) {
    return refuse(
      'its type is not known, as happens with unions and without emitDecoratorMetadata; ' +
        `declare it, as in @${decorator}({ type: String })`,
    );
  }
  if (decorator === 'Field') return { ...field, codec };
  if (codec.type === 'json' && !codec.isOpaque)
    refuse(
      'a nested value cannot be indexed; use @Field(), a codec or, for the items of an array, each: true',
    );
  if (codec.isOpaque && range) refuse(NO_ORDER);
  return { ...field, codec, index: { unique, range } };
}

function once(warn: Warn): Warn {
  let hasWarned = false;
  return (problem) => {
    if (!hasWarned) warn(problem);
    hasWarned = true;
  };
}
