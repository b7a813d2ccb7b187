import { clearTimeout, performance, setTimeout } from '../../wire/clock.js';
import type { Connection } from '../../wire/connection.js';
import type { ClientContext } from '../context.js';
import { NodeLink } from '../lanes/node-link.js';

/** Two heartbeats of a tracker in use. It also catches a process too busy to read its socket. */
const MAX_SILENCE_MS = 1_000;
/** After this long without a question, it only takes its turn at the app's heartbeat. */
const IN_USE_MS = 3_000;
const RETRY_MS = 1_000;

export interface KeyListener {
  /** A whole name. Redis tells of it in every database, not only the client's. */
  changed(key: string): void;
  /** Anything may have changed. */
  changedAll(): void;
  /** Redis refused `CLIENT TRACKING`. It is asked again every second. */
  refused(error: Error): void;
}

export interface KeyTracking {
  /** Whether every change until about a second ago has been told. */
  isCurrent(now: number): boolean;
  stop(): void;
}

/** `CLIENT TRACKING` in broadcast mode, on a connection of its own that follows the master. */
export class KeyTracker implements KeyTracking {
  private readonly link: NodeLink;
  /** Set from the moment that Redis has agreed to report on it. */
  private connection?: Connection;
  private askedAt = -Infinity;
  private retry?: NodeJS.Timeout;

  constructor(
    context: ClientContext,
    private readonly prefixes: readonly string[],
    private readonly listener: KeyListener,
  ) {
    this.link = new NodeLink(
      context,
      { purpose: 'cache', listens: true },
      {
        up: (connection) => this.track(connection),
        down: () => this.lose(),
        isUrgent: () => performance.now() - this.askedAt < IN_USE_MS,
      },
    );
    this.link.start();
  }

  isCurrent(now: number): boolean {
    this.askedAt = now;
    return this.connection !== undefined && now - this.connection.lastReadAt < MAX_SILENCE_MS;
  }

  stop(): void {
    this.link.stop();
  }

  private track(connection: Connection): void {
    connection.onPush = (message) => this.receive(message);
    const prefixes = this.prefixes.flatMap((prefix) => ['PREFIX', prefix]);
    connection.call(['CLIENT', 'TRACKING', 'ON', 'BCAST', ...prefixes]).then(
      () => {
        if (!connection.closeReason) this.connection = connection;
      },
      (error: Error) => {
        if (connection.closeReason) return;
        this.listener.refused(error);
        this.retry = setTimeout(() => this.track(connection), RETRY_MS);
      },
    );
  }

  private lose(): void {
    clearTimeout(this.retry);
    this.connection = undefined;
    this.listener.changedAll();
  }

  private receive([type, keys]: unknown[]): void {
    if (String(type) !== 'invalidate') return;
    if (!Array.isArray(keys)) return this.listener.changedAll();
    for (const key of keys) this.listener.changed(String(key));
  }
}
