import Denque from 'denque';

/** One that an eviction has overtaken, and one for the calls since. */
export const MAX_LOADS_PER_KEY = 2;

/** The right to run a loader for one key. Nobody else gets one until it is used or released. */
export interface LoadSlot {
  use(): void;
  /** May be called more than once. */
  release(): void;
}

interface KeySlots {
  running: number;
  isOffered: boolean;
  readonly waiting: Denque<(slot: LoadSlot) => void>;
}

/** Bounds the loaders that run for each key. Every load of this process goes through here. */
export class LoadSlots {
  private readonly keys = new Map<string, KeySlots>();

  isBusy(key: string): boolean {
    return this.keys.has(key);
  }

  /** @param mustWait Called at once if the slot is not free. */
  take(key: string, mustWait?: () => void): Promise<LoadSlot> {
    const slots = this.keys.get(key) ?? { running: 0, isOffered: false, waiting: new Denque() };
    this.keys.set(key, slots);
    if (!isFree(slots)) mustWait?.();
    return new Promise((give) => {
      slots.waiting.push(give);
      this.offer(key, slots);
    });
  }

  private offer(key: string, slots: KeySlots): void {
    if (!isFree(slots)) return;
    const give = slots.waiting.shift();
    if (!give) return void (slots.running === 0 && this.keys.delete(key));

    slots.isOffered = true;
    let state: 'offered' | 'used' | 'released' = 'offered';
    const become = (next: 'used' | 'released'): void => {
      if (state === 'released') return;
      if (state === 'offered') slots.isOffered = false;
      else slots.running--;
      if (next === 'used') slots.running++;
      state = next;
      this.offer(key, slots);
    };
    give({ use: () => become('used'), release: () => become('released') });
  }
}

function isFree({ isOffered, running }: KeySlots): boolean {
  return !isOffered && running < MAX_LOADS_PER_KEY;
}
