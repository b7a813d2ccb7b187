import {
  type FeatureClient,
  nextTick,
  type RedisSentinelClient,
  sleep,
} from '../../client/index.js';
import { Batcher } from '../batcher.js';
import { failureLog } from '../failure-log.js';
import { TimeLimit } from '../time-limit.js';

/** Past this, an outage would only fill the client's queue with reads that nobody waits for. */
const MAX_OVERDUE = 16;

interface KeyvRead {
  key: string;
  resolve(text: string | undefined): void;
}

/** Reads that never fail: whatever goes wrong is a miss. */
export class KeyvReader {
  private readonly reads: Batcher<KeyvRead>;
  private readonly limit: TimeLimit;
  private readonly logMiss: (error: unknown) => void;
  private answering = Promise.resolve();

  constructor(
    private readonly client: FeatureClient,
    private readonly redis: RedisSentinelClient,
    timeout: number,
  ) {
    this.reads = new Batcher(client, (batch) => void this.send(batch));
    this.limit = new TimeLimit(timeout, (reason) => new Error(reason));
    this.logMiss = failureLog(client, 'The Keyv store takes failed reads for misses');
  }

  get(key: string): Promise<string | undefined> {
    return new Promise((resolve) => this.reads.add({ key, resolve }));
  }

  async has(key: string): Promise<boolean> {
    return Boolean(await this.attempt(() => this.redis.exists(key)));
  }

  /** Call it before a write, which must not overtake reads of its keys. */
  sendReadsOf(keys: string[] | 'all'): void {
    this.reads.sendIfAny(({ key }) => keys === 'all' || keys.includes(key));
  }

  private async send(batch: KeyvRead[]): Promise<void> {
    const texts = await this.attempt(() => this.readAll(batch));
    // One batch's callers at a time, so that Redis works on their next reads while the others run.
    this.answering = this.answering.then(() => {
      this.reads.sendIfLarge();
      batch.forEach((read, i) => read.resolve(texts?.[i] ?? undefined));
      return new Promise((resolve) => nextTick(resolve));
    });
  }

  private async readAll(batch: KeyvRead[]): Promise<(string | null)[]> {
    const { readFrom, keyPrefix } = this.client.settings;
    if (readFrom !== 'master') return this.redis.mget(batch.map(({ key }) => key));
    const keys = batch.map(({ key }) => keyPrefix + key);
    const [texts] = await this.client.read([['MGET', ...keys]], keys);
    return texts as (string | null)[];
  }

  private async attempt<T>(read: () => Promise<T>): Promise<T | undefined> {
    const { isUnreachable, settings } = this.client;
    try {
      const isAway = isUnreachable && settings.readFrom === 'master';
      if (!isAway && this.limit.overdue < MAX_OVERDUE) return await this.limit.within(read());
      this.logMiss(new Error('Redis is away.'));
      // So that a caller in a loop cannot keep the client from reconnecting.
      await sleep(0);
    } catch (error) {
      this.logMiss(error);
    }
    return undefined;
  }
}
