import { clearTimeout, performance, setTimeout } from '../client/index.js';

const SHARED_MS = 20;

let young: LazyTimer[] = [];

/**
 * A timer that is nearly always cleared at once, as the three of a free lock are. For its first
 * moments it shares one of Node's, which cost much to set and to clear.
 */
export class LazyTimer {
  private at = 0;
  /** Set while it shares. */
  private run?: () => void;
  private own?: NodeJS.Timeout;

  /** Replaces what was set before. */
  set(ms: number, run: () => void): void {
    this.clear();
    if (ms <= SHARED_MS) return void (this.own = setTimeout(run, Math.max(Math.ceil(ms), 0)));
    this.at = performance.now() + ms;
    this.run = run;
    if (young.push(this) === 1) setTimeout(LazyTimer.endSharing, SHARED_MS);
  }

  clear(): void {
    if (this.own) clearTimeout(this.own);
    this.own = this.run = undefined;
  }

  private static endSharing(this: void): void {
    const timers = young;
    young = [];
    for (const timer of timers) {
      const { run } = timer;
      if (!run) continue;
      timer.run = undefined;
      const left = timer.at - performance.now();
      // After a stall, a signal must fire before a reply can start the next holder.
      if (left <= 0) run();
      else timer.own = setTimeout(run, Math.ceil(left));
    }
  }
}
