import { LRUCache } from 'lru-cache';
import { performance } from '../client/index.js';
import type { Reporter } from '../events.js';

const MAX_TOPICS = 1_000;
const QUIET_MS = 60_000;

/** Keeps what goes wrong on every call from flooding the log. */
export class Warnings {
  private readonly saidAt = new LRUCache<string, number>({ max: MAX_TOPICS });

  constructor(private readonly reporter: Pick<Reporter, 'warn'>) {}

  /** For what stays wrong until the code or the server is changed. */
  once(topic: string, message: string): void {
    if (!this.saidAt.has(topic)) this.seldom(topic, message);
  }

  /** For what comes and goes: at most once a minute. */
  seldom(topic: string, message: string): void {
    const now = performance.now();
    if (now - (this.saidAt.get(topic) ?? -Infinity) < QUIET_MS) return;
    this.saidAt.set(topic, now);
    this.reporter.warn(message);
  }
}

export function reasonOf(error: unknown): string {
  const message = (error as Partial<Error> | undefined)?.message;
  return typeof message === 'string' ? message : 'it threw something that is not an error';
}
