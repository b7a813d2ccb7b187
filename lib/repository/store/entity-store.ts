import type {
  Argument,
  FeatureClient,
  LuaScript,
  RedisSentinelClient,
} from '../../client/index.js';
import { RedisSentinelError } from '../../errors.js';
import { EntityCodec } from '../entity/entity-codec.js';
import type { EntitySchema } from '../entity/entity-schema.js';
import { bookkeepingStem } from '../layout.js';
import { SWEEP } from '../scripts/upkeep-scripts.js';

const MAX_ID_BYTES = 1_024;
/** After a sweep has failed, as it will for a user who may only read. */
const SWEEP_PAUSE_MS = 10_000;

/** The place of one entity class in Redis. */
export class EntityStore {
  readonly codec: EntityCodec;
  /** What its records' keys start with, `keyPrefix` included. */
  readonly records: string;
  /** Every write and every query declares it, so that queries see this process's writes. */
  readonly sharedKey: string;
  /** The declared indexes, as the catalog lists them. */
  readonly indexes: string;

  readonly redis: RedisSentinelClient;
  private readonly stem: string;
  /** Starts of ids whose keys belong to an entity with a longer prefix, with that entity's name. */
  private readonly ceded = new Map<string, string>();
  private nextSweepAt = 0;
  private hasWarned = false;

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
    this.indexes = JSON.stringify(
      schema.fields.flatMap(({ name, codec, index }) =>
        index ? [{ field: name, type: codec.type, unique: index.unique }] : [],
      ),
    );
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
    if (Buffer.byteLength(id) > MAX_ID_BYTES) return `has more than ${MAX_ID_BYTES} bytes`;
    for (const [start, owner] of this.ceded) {
      if (id.startsWith(start)) return `would take a key of ${owner}`;
    }
    return this.codec.flawOf(id);
  }

  run(
    script: LuaScript,
    args: readonly Argument[],
    { keys = [this.sharedKey], binary = true } = {},
  ): Promise<unknown> {
    return this.client.runScript({
      script,
      keys,
      args: [this.stem, this.records, ...args],
      binary,
    });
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

  /** Takes the count of expired entities from a reply, and clears them away in the background. */
  noteExpired(count: number): void {
    if (count > 0 && performance.now() >= this.nextSweepAt) void this.sweep();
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
      if (error instanceof RedisSentinelError || this.hasWarned) return;
      this.hasWarned = true;
      this.warn(`Expired ${this.schema.name} entities stay in the indexes: ${String(error)}`);
    }
  }
}
