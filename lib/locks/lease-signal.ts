import type { HeldLock } from './lock-options.js';

/** Its `signal` is an own property, so that a spread keeps it, with one getter for all instances. */
export class LazyHeldLock implements HeldLock {
  static readonly #signal: PropertyDescriptor = {
    enumerable: true,
    get(this: LazyHeldLock) {
      return this.#signalOf();
    },
  };

  declare readonly signal: AbortSignal;
  readonly #signalOf: () => AbortSignal;

  constructor(
    readonly token: number,
    signalOf: () => AbortSignal,
  ) {
    this.#signalOf = signalOf;
    Object.defineProperty(this, 'signal', LazyHeldLock.#signal);
  }
}

/**
 * An `AbortController` whose signal calls `check` whenever it is asked. After a stall of the event
 * loop, work resumes before the timer that would have fired the signal.
 */
export function checkedController(check: () => unknown): AbortController {
  const controller = new AbortController();
  checks.set(controller.signal, check);
  Object.setPrototypeOf(controller.signal, CHECKED_SIGNAL);
  return controller;
}

const checks = new WeakMap<object, () => unknown>();

const CHECKED_SIGNAL: object = {
  __proto__: AbortSignal.prototype,
  get aborted(): boolean {
    checks.get(this)?.();
    return Reflect.get(AbortSignal.prototype, 'aborted', this);
  },
  throwIfAborted(): void {
    checks.get(this)?.();
    AbortSignal.prototype.throwIfAborted.call(this);
  },
};
