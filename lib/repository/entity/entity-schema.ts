import type { FeatureClient } from '../../client/index.js';
import { invalidOption } from '../../errors.js';
import { show } from '../../options/show.js';
import { check, group, optional, Problem } from '../../options/value-schemas.js';
import { isWellFormed } from '../codecs/scalar-codecs.js';
import { RESERVED_PREFIX } from '../layout.js';
import { invalidEntity } from '../repository-errors.js';
import type { EntityClass } from '../repository-types.js';
import { type FieldDeclaration, declarationsOf, entityOptionsOf } from './entity.decorators.js';
import { fieldOf, type FieldSchema } from './field-schema.js';
import { compoundsOption, indexesOf, type IndexSchema } from './index-schema.js';
import { ttlOption } from './write-options.js';

/** Keeps the arguments of one write within what Lua can pass to a command. */
const MAX_FIELDS = 1_000;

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
      .map((declaration) => fieldOf(target, declaration, clientOf(client)));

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
