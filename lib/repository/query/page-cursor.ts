import { createHash } from 'node:crypto';
import type { EntitySchema } from '../entity/entity-schema.js';
import { invalidEntity } from '../repository-errors.js';
import { bytePartOf, filterOf } from './conditions.js';
import type { QueryPlan } from './query-planner.js';
import type { ByteText } from './sort-key.js';

const DIGEST_BYTES = 6;
/** Above that of the longest place. */
const MAX_LENGTH = 32_768;

/**
 * A digest of the query, a place, and a digest of both. It names no index and no node, so it stays
 * valid through failovers and deploys. It is no secret: a forged one only picks another place.
 */
export function cursorAt(schema: EntitySchema, plan: QueryPlan, place: ByteText): string {
  const body = Buffer.concat([digestOfQuery(schema, plan), Buffer.from(place, 'latin1')]);
  return Buffer.concat([body, digestOf(body)]).toString('base64url');
}

export function placeIn(schema: EntitySchema, plan: QueryPlan, cursor: unknown): ByteText {
  const bytes = Buffer.from(
    typeof cursor === 'string' ? cursor.slice(0, MAX_LENGTH) : '',
    'base64url',
  );
  const body = bytes.subarray(0, -DIGEST_BYTES);
  const refuse = (problem: string): Error =>
    invalidEntity(schema, undefined, `the cursor in after ${problem}`);
  if (
    bytes.toString('base64url') !== cursor ||
    !digestOf(body).equals(bytes.subarray(-DIGEST_BYTES))
  )
    throw refuse('is damaged; give the next of a page as it came');
  if (!digestOfQuery(schema, plan).equals(body.subarray(0, DIGEST_BYTES)))
    throw refuse('is from another query; keep where and orderBy the same for all pages');
  return body.toString('latin1', DIGEST_BYTES);
}

function digestOfQuery(
  { prefix }: EntitySchema,
  { conditions, order, descending }: QueryPlan,
): Buffer {
  const filters = conditions.map((condition) => JSON.stringify(filterOf(condition))).sort();
  const sortBy = typeof order === 'string' ? order : bytePartOf(order);
  return digestOf(JSON.stringify([prefix, filters, sortBy, descending]));
}

function digestOf(content: string | Buffer): Buffer {
  return createHash('sha256').update(content).digest().subarray(0, DIGEST_BYTES);
}
