import { type FeatureClient, setImmediate } from '../../client/index.js';
import { unavailable } from '../../errors.js';
import { Batcher } from '../batcher.js';
import { keyPart } from '../key-part.js';
import { TimeLimit } from '../time-limit.js';
import { COUNT_HITS } from './count-script.js';

const FORMAT = 'nrs-throttle:1:';
/** Past this, an outage would only fill the client's queue with hits that nobody waits for. */
const MAX_OVERDUE_BATCHES = 16;

export interface Hit {
  key: string;
  throttlerName: string;
  ttl: number;
  limit: number;
  blockDuration: number;
  counted(hits: number, windowMs: number, blockMs: number | undefined): void;
  failed(error: unknown): void;
}

/** Counts the hits of one turn of the event loop together, under one record of having run. */
export class HitCounter {
  private readonly limit: TimeLimit;
  private readonly prefix: string;
  private readonly hits: Batcher<Hit>;

  constructor(
    private readonly client: FeatureClient,
    timeout: number,
  ) {
    this.limit = new TimeLimit(timeout, (reason) => new Error(reason));
    this.hits = new Batcher(client, (batch) => this.send(batch));
    this.prefix = client.settings.keyPrefix + FORMAT;
  }

  add(hit: Hit): void {
    if (this.client.isUnreachable || this.limit.overdue >= MAX_OVERDUE_BATCHES) {
      // A turn later, so that a caller in a loop cannot keep the client from reconnecting.
      return void setImmediate(() => hit.failed(unavailable('throttle', 'the master is away.')));
    }
    this.hits.add(hit);
  }

  private send(batch: Hit[]): void {
    const { client, prefix } = this;
    const keys: string[] = [];
    const args: number[] = [];
    for (const { key, throttlerName, ttl, limit, blockDuration } of batch) {
      keys.push(`${prefix}${keyPart(throttlerName)}:${keyPart(key)}`);
      args.push(ttl, limit, blockDuration);
    }
    const reply = client.runScript({ script: COUNT_HITS, keys, args });
    this.limit.within(reply).then(
      (counts) => batch.forEach((hit, i) => answer(hit, counts as unknown[], 3 * i)),
      (error) => batch.forEach((hit) => hit.failed(error)),
    );
  }
}

function answer(hit: Hit, counts: unknown[], at: number): void {
  const hits = counts[at];
  if (typeof hits !== 'number') return hit.failed(new Error(String(hits)));
  const blockMs = counts[at + 2] as number;
  hit.counted(hits, counts[at + 1] as number, blockMs < 0 ? undefined : blockMs);
}
