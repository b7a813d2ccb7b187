import type { ClientContext } from '../../client/context.js';
import { NodeLink } from '../../client/lanes/node-link.js';
import type { Connection } from '../../wire/connection.js';
import { ENTRY, SIGNAL } from '../keys.js';
import type { Warnings } from '../warnings.js';

/** Two heartbeats. It also catches a process too busy to read its socket. */
const MAX_SILENCE_MS = 1_000;
const RETRY_MS = 1_000;

export interface TrackerListener {
  /** An entry has changed, or a stamp was evicted. */
  forget(target: string): void;
  /** Anything may have changed. */
  forgetAll(): void;
}

/** Hears from the master of every change to the cache, whoever makes it. */
export class Tracker {
  private readonly link: NodeLink;
  /** Set from the moment that Redis has agreed to report on it. */
  private connection?: Connection;
  private retry?: NodeJS.Timeout;

  constructor(
    context: ClientContext,
    private readonly prefix: string,
    private readonly warnings: Warnings,
    private readonly listener: TrackerListener,
  ) {
    this.link = new NodeLink(
      context,
      { purpose: 'cache', listens: true },
      { up: (connection) => this.track(connection), down: () => this.lose() },
    );
    this.link.start();
  }

  isCurrent(now: number): boolean {
    return this.connection !== undefined && now - this.connection.heardAt < MAX_SILENCE_MS;
  }

  stop(): void {
    this.link.stop();
  }

  private track(connection: Connection): void {
    connection.onPush = (message) => this.receive(message);
    const prefixes = [ENTRY, SIGNAL].flatMap((kind) => ['PREFIX', this.prefix + kind]);
    connection.call(['CLIENT', 'TRACKING', 'ON', 'BCAST', ...prefixes]).then(
      () => {
        if (!connection.closeReason) this.connection = connection;
      },
      (error: Error) => {
        if (connection.closeReason) return;
        this.warnings.once(
          'tracking',
          `The cache's memory tier is off, and hits come from Redis, until it allows CLIENT TRACKING: ${error.message}`,
        );
        this.retry = setTimeout(() => this.track(connection), RETRY_MS);
      },
    );
  }

  private lose(): void {
    clearTimeout(this.retry);
    this.connection = undefined;
    this.listener.forgetAll();
  }

  /** Redis tells of these names in every database, which at worst costs a trip to it. */
  private receive([type, keys]: unknown[]): void {
    if (String(type) !== 'invalidate') return;
    if (!Array.isArray(keys)) return this.listener.forgetAll();
    for (const key of keys) {
      const name = String(key).slice(this.prefix.length);
      this.listener.forget(name.startsWith(SIGNAL) ? name.slice(SIGNAL.length) : name);
    }
  }
}
