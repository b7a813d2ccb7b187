import {
  type Argument,
  type FeatureClient,
  type LuaScript,
  performance,
  type UserClient,
} from '../../client/index.js';
import { RedisSentinelError } from '../../errors.js';
import { EntityCodec, type Hash, hashOf } from '../entity/entity-codec.js';
import type { EntitySchema } from '../entity/entity-schema.js';
import { catalogOf } from '../entity/index-schema.js';
import { bookkeepingStem } from '../layout.js';
import { QueryPlanner } from '../query/query-planner.js';
import type { Census } from '../scripts/preamble-lua.js';
import { SWEEP } from '../scripts/upkeep-scripts.js';
import { type EvictionCheck, evictionCheckOf } from './eviction-check.js';

const MAX_ID_BYTES = 1_024;
/** After a sweep has failed, as it will for a user who may only read. */
const SWEEP_PAUSE_MS = 10_000;

interface RunOptions {
  keys?: string[];
  binary?: boolean;
  route?: 'any' | 'master';
}

/** The place of one entity class in Redis. */
export class EntityStore {
  readonly codec: EntityCodec;
  readonly planner: QueryPlanner;
  readonly eviction: EvictionCheck;
  /** What its records' keys start with, `keyPrefix` included. */
  readonly records: string;
  /** Every write and every query declares it, so that queries see this process's writes. */
  readonly sharedKey: string;
  /** The declared indexes, as the catalog lists them. */
  readonly indexes: string;

  readonly redis: UserClient;
  private readonly stem: string;
  /** Starts of ids whose keys belong to an entity with a longer prefix, with that entity's name. */
  private readonly ceded = new Map<string, string>();
  /** If it had, and its ids are now gone, the scripts look for a hash that proves a loss. */
  private hadEntities = false;
  private lastWrittenId = '';
  private nextSweepAt = 0;
  private readonly warned = new Set<string>();

  constructor(
    readonly schema: EntitySchema,
    private readonly client: FeatureClient,
  ) {
    this.redis = client.redis;
    const { keyPrefix } = this.client.settings;
    this.codec = new EntityCodec(schema);
    this.records = `${keyPrefix}${schema.prefix}:`;
    this.stem = bookkeepingStem(keyPrefix, schema.prefix);
    this.sharedKey = `${this.stem}meta`;
    this.indexes = catalogOf(schema.indexes);
    this.planner = new QueryPlanner(schema, this.codec);
    this.eviction = evictionCheckOf(client);
  }

  /** Leaves to `other` the keys that both could claim, if its prefix extends this one. */
  cedeTo(other: EntityStore): void {
    const isSameDatabase = this.client.sharesDatabaseWith(other.client);
    if (isSameDatabase && other.records !== this.records && other.records.startsWith(this.records))
      this.ceded.set(other.records.slice(this.records.length), other.schema.name);
  }

  /** Why no entity can be stored under this id, if so. */
  flawOf(id: string): string | undefined {
    if (id === '') return 'is empty';
    if (id.length * 3 > MAX_ID_BYTES && Buffer.byteLength(id) > MAX_ID_BYTES)
      return `has more than ${MAX_ID_BYTES} bytes`;
    for (const [start, owner] of this.ceded) {
      if (id.startsWith(start)) return `would take a key of ${owner}`;
    }
    return this.codec.flawOf(id);
  }

  run(
    script: LuaScript,
    args: readonly Argument[],
    { keys = [this.sharedKey], binary = true, route }: RunOptions = {},
  ): Promise<unknown> {
    this.eviction.atUse();
    const doubts = this.hadEntities || this.eviction.takesAnyKey;
    const witness = doubts ? `${this.schema.id.name}\0${this.lastWrittenId}` : '';
    return this.client.runScript(
      { script, keys, args: [this.stem, this.records, witness, ...args], binary },
      route,
    );
  }

  /** Empty if there is none. */
  readHash(id: string): Promise<Hash> {
    const { client, redis, codec, schema } = this;
    this.eviction.atUse();
    // The client adds `keyPrefix` to ordinary commands.
    if (codec.isBinary) return redis.hgetallBuffer(`${schema.prefix}:${id}`);
    if (client.settings.readFrom !== 'master') return redis.hgetall(`${schema.prefix}:${id}`);
    const key = this.records + id;
    return client.read([['HGETALL', key]], [key]).then(([pairs]) => hashOf(pairs as string[]));
  }

  async hasHash(id: string): Promise<boolean> {
    this.eviction.atUse();
    return (await this.redis.type(`${this.schema.prefix}:${id}`)) === 'hash';
  }

  sendNow(): void {
    this.client.flush();
  }

  /** Runs a step that needs no order among the writes, and that queries need not wait for. */
  runUpkeep(script: LuaScript, args: readonly Argument[] = []): Promise<unknown> {
    return this.run(script, args, { keys: [`${this.stem}entries`] });
  }

  warn(message: string): void {
    this.client.warn(message);
  }

  warnOnce(topic: string, message: string): void {
    if (this.warned.has(topic)) return;
    this.warned.add(topic);
    this.warn(message);
  }

  /** Takes the counts of entities from a reply, and clears expired ones away in the background. */
  noteCensus([expired, listed, missesExpiry]: Census, writtenId = this.lastWrittenId): void {
    if (missesExpiry) {
      this.warnOnce(
        'expiry',
        `Counts of ${this.schema.name} can include entities that are gone: Redis has lost the list ` +
          'of their TTLs, or another program deleted one or gave it a TTL. Run ensureIndexes().',
      );
    }
    this.hadEntities = listed > 0;
    this.lastWrittenId = writtenId;
    if (expired > 0 && performance.now() >= this.nextSweepAt) void this.sweep();
  }

  /** It needs no timer, and ends at shutdown when the client turns its next call away. */
  private async sweep(): Promise<void> {
    this.nextSweepAt = Infinity;
    try {
      while ((await this.runUpkeep(SWEEP)) !== 0);
      this.nextSweepAt = 0;
    } catch (error) {
      this.nextSweepAt = performance.now() + SWEEP_PAUSE_MS;
      // An outage has its own line in the log.
      if (error instanceof RedisSentinelError) return;
      this.warnOnce(
        'sweep',
        `Expired ${this.schema.name} entities stay in the indexes: ${String(error)}`,
      );
    }
  }
}
