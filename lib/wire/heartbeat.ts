import { performance } from './clock.js';

/** Just under a second, so that the monitors' fourth tick is never too early. */
const BEAT_MS = 900;

/**
 * The pings of an app's quiet listeners to one node. They take turns at one a second, so that a
 * fleet's cost does not grow with its connections. A path seldom dies for one connection alone,
 * so any late reply has them all ping at once.
 */
export class Heartbeat {
  private readonly waiting = new Set<() => void>();
  private nextBeatAt = 0;

  /** Call it again and again while the connection is quiet. */
  request(ping: () => void): void {
    this.waiting.add(ping);
    const now = performance.now();
    const [first] = this.waiting;
    if (now < this.nextBeatAt || ping !== first) return;
    this.nextBeatAt = now + BEAT_MS;
    this.waiting.delete(ping);
    ping();
  }

  withdraw(ping: () => void): void {
    this.waiting.delete(ping);
  }

  hurry(): void {
    for (const ping of this.waiting) ping();
    this.waiting.clear();
  }
}
