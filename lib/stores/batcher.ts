import { type FeatureClient, setImmediate } from '../client/index.js';

/** Small, so that Redis works on one batch while the app prepares the next. */
const BATCH_SIZE = 32;

/** Gathers the calls of one turn of the event loop, so that they share one command. */
export class Batcher<T> {
  private batch: T[] = [];

  constructor(
    private readonly client: FeatureClient,
    private readonly send: (batch: T[]) => void,
  ) {}

  add(item: T): void {
    const size = this.batch.push(item);
    if (size === BATCH_SIZE) this.sendNow();
    else if (size === 1) setImmediate(() => this.sendNow());
  }

  /** Sends the batch if it has an item that a later command must not overtake. */
  sendIfAny(mustGoFirst: (item: T) => boolean): void {
    if (this.batch.some(mustGoFirst)) this.sendNow();
  }

  /** Sends the batch if it is large enough to be worth a socket write of its own. */
  sendIfLarge(): void {
    if (this.batch.length >= BATCH_SIZE / 4) this.sendNow();
  }

  private sendNow(): void {
    const { batch } = this;
    if (batch.length === 0) return;
    this.batch = [];
    this.send(batch);
    this.client.flush();
  }
}
