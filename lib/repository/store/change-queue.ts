import { type Argument, type Bytes, queueMicrotask } from '../../client/index.js';
import type { Change } from '../entity/entity-codec.js';
import type { Census } from '../scripts/preamble-lua.js';
import { WRITE } from '../scripts/write-script.js';
import type { EntityStore } from './entity-store.js';

/** Keep one script to a few milliseconds of Redis's time. */
const MAX_BATCH_CHANGES = 100;
const MAX_BATCH_BYTES = 1_000_000;
/** An indexed item is a few bytes, and costs Redis as much as hundreds. */
const ITEM_INDEX_WEIGHT = 50;
/** So many saves leave at once, so that Redis works on them while the next ones are prepared. */
const EARLY_SEND_CHANGES = 32;

export type WordedResult = [word: Bytes, detail?: unknown, more?: unknown];
/** What the write script says of one change. */
export type ChangeResult = number | WordedResult;

/** Changes that go in one script. */
class ChangeBatch {
  readonly changes: Change[] = [];
  private bytes = 0;

  constructor(private readonly maxBytes: number) {}

  get isFull(): boolean {
    return this.changes.length >= MAX_BATCH_CHANGES || this.bytes >= this.maxBytes;
  }

  add(change: Change): void {
    this.changes.push(change);
    for (const item of change.written) this.bytes += item.length;
  }
}

interface PendingSave {
  resolve(result: ChangeResult): void;
  reject(error: unknown): void;
}

/**
 * Sends changes to Redis. Saves that are made side by side share a script, since much of a script's
 * cost does not depend on its size. Every other call of the repository sends those first.
 */
export class ChangeQueue {
  private readonly maxBytes: number;
  private open: ChangeBatch;
  private waiters: PendingSave[] = [];
  private isKnownToBeAllowed = false;

  constructor(private readonly store: EntityStore) {
    const onItems = store.schema.indexes.filter(({ parts }) => parts.some(({ items }) => items));
    this.maxBytes = MAX_BATCH_BYTES / (onItems.length * ITEM_INDEX_WEIGHT || 1);
    this.open = this.newBatch();
  }

  newBatch(): ChangeBatch {
    return new ChangeBatch(this.maxBytes);
  }

  enqueue(change: Change): Promise<ChangeResult> {
    return new Promise((resolve, reject) => {
      // A microtask, so that a save which nobody awaits is still sent before the app shuts down.
      if (this.waiters.push({ resolve, reject }) === 1) queueMicrotask(this.flush);
      this.open.add(change);
      if (!this.open.isFull && this.waiters.length < EARLY_SEND_CHANGES) return;
      this.flush();
      this.store.sendNow();
    });
  }

  readonly flush = (): void => {
    const { open, waiters } = this;
    if (waiters.length === 0) return;
    this.open = this.newBatch();
    this.waiters = [];
    this.send(open.changes).then(
      (results) => waiters.forEach((waiter, at) => waiter.resolve(results[at]!)),
      (error) => waiters.forEach((waiter) => waiter.reject(error)),
    );
  };

  async send(changes: Change[], script = WRITE, ...more: Argument[]): Promise<ChangeResult[]> {
    this.flush();
    const { schema, codec, indexes, records, sharedKey } = this.store;
    const keys = [sharedKey];
    const args: Argument[] = [
      indexes,
      schema.version?.name ?? '',
      schema.ttl ?? '',
      this.isKnownToBeAllowed ? '' : 'check',
    ];
    for (let at = 0; at < changes.length;) {
      const first = changes[at]!;
      const { kind, ttl = '', written, removed } = first;
      const countAt = args.push(kind, ttl, 0, written.length / 2, removed.length) - 3;
      for (let n = 0; n < written.length; n += 2) args.push(written[n]!);
      args.push(...removed);
      const start = at;
      for (; at < changes.length && areAlike(first, changes[at]!); at++) {
        const change = changes[at]!;
        keys.push(records + change.id);
        for (let n = 1; n < written.length; n += 2) args.push(change.written[n]!);
      }
      args[countAt] = at - start;
    }
    args.push(...more);
    const reply = await this.store.run(script, args, { keys, binary: codec.isBinary });
    const [census, ...results] = reply as [Census, ...ChangeResult[]];
    this.isKnownToBeAllowed = true;
    this.store.noteCensus(census, changes[0]!.id);
    return results;
  }
}

/** Such changes share their heading, since each argument costs both the app and Redis. */
function areAlike(a: Change, b: Change): boolean {
  return (
    a.kind === b.kind &&
    a.ttl === b.ttl &&
    a.written.length === b.written.length &&
    a.removed.length === b.removed.length &&
    a.written.every((item, at) => at % 2 === 1 || item === b.written[at]) &&
    a.removed.every((name, at) => name === b.removed[at])
  );
}
