import { performance, queueMicrotask } from './clock.js';

/** Just under a second, so that the monitors' fourth tick is never too early. */
const BEAT_MS = 900;

export interface Check {
  /** The kinds alternate, so that a call does not wait behind a crowd of listeners. */
  kind: 'ping' | 'look';
  /** Checks with the same turn cost one command, and run together. */
  turn: unknown;
  run(): void;
}

/**
 * The checks of an app's quiet connections to one node. They take turns at one a second, so that a
 * fleet's cost does not grow with its connections. A path seldom dies for one connection alone,
 * so any sign of trouble has them all checked at once. What it is told holds for one tick.
 */
export class Heartbeat {
  private wanted: Check[] = [];
  private isHurried = false;
  /** The turns that were left waiting, oldest first. */
  private queue: unknown[] = [];
  private last?: { kind: Check['kind']; at: number };

  request(check: Check): void {
    this.beatAfterTick();
    this.wanted.push(check);
  }

  hurry(): void {
    this.beatAfterTick();
    this.isHurried = true;
  }

  private beatAfterTick(): void {
    if (this.wanted.length === 0 && !this.isHurried) queueMicrotask(() => this.beat());
  }

  private beat(): void {
    const { wanted, isHurried, last } = this;
    this.wanted = [];
    this.isHurried = false;

    const kinds = new Map(wanted.map(({ turn, kind }) => [turn, kind]));
    const queue = [...new Set([...this.queue.filter((turn) => kinds.has(turn)), ...kinds.keys()])];
    this.queue = queue;
    const at = performance.now();
    if (queue.length === 0 || (!isHurried && last && at - last.at < BEAT_MS)) return;

    const other = queue.findIndex((turn) => kinds.get(turn) !== last?.kind);
    const served = isHurried ? queue.splice(0) : queue.splice(Math.max(other, 0), 1);
    this.last = { kind: kinds.get(served[0])!, at };
    for (const check of wanted) if (isHurried || check.turn === served[0]) check.run();
  }
}
