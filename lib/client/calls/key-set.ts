import type { Keys } from './call.js';

/** Keys that some calls touch, where one of those calls may touch any key. */
export class KeySet {
  private readonly keys = new Set<string>();
  private hasAll = false;

  get isEmpty(): boolean {
    return !this.hasAll && this.keys.size === 0;
  }

  add(keys: Keys): void {
    if (!keys) this.hasAll = true;
    else for (const key of keys) this.keys.add(key);
  }

  overlaps(keys: Keys): boolean {
    if (!keys) return !this.isEmpty;
    return keys.some((key) => this.hasAll || this.keys.has(key));
  }
}
