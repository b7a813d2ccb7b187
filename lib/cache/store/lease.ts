import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { ENTRY } from '../keys.js';
import type { Entry } from '../policy.js';
import { type Gate, NO_ANSWER, type Request } from './gate.js';
import { CLAIM, HOLDER, RENEW, SETTLE } from './scripts.js';

/** How long a dead loader keeps others waiting. */
const MAX_LEASE_MS = 3_000;
/** Between the two, a lease is as long as its entry's life, so its stamps do not outlast that. */
const MIN_LEASE_MS = 1_000;
const FIRST_POLL_MS = 5;
const MAX_POLL_MS = 100;

type Kind = 'lease' | 'write';

/**
 * The right to store one entry, which any eviction of that entry takes away. Loaders wait for the
 * holder of a `lease`. A `write` is taken from its holder, and holds up nobody.
 */
export class Lease {
  readonly token = randomUUID();
  private readonly key: string;
  private readonly ms: number;
  private renewal?: NodeJS.Timeout;

  constructor(
    private readonly gate: Gate,
    private readonly entry: Entry,
    private readonly kind: Kind,
  ) {
    this.key = this.keyOf(kind);
    this.ms = Math.min(Math.max(entry.policy.lifetime, MIN_LEASE_MS), MAX_LEASE_MS);
  }

  /**
   * Resolves to the holder's token, to `null` if the entry is no longer the one that was `seen`,
   * or to `NO_ANSWER`.
   */
  async claim(seen = ''): Promise<string | null | typeof NO_ANSWER> {
    const { gate, entry, token } = this;
    const stamps = [...entry.policy.stamps, ...entry.tags()];
    if (!gate.takesWrites) return NO_ANSWER;
    const reply = gate.send({
      script: CLAIM,
      keys: this.kind === 'lease' ? [this.key, entry.key] : [this.key],
      args: [token, this.ms, seen, ...stamps],
    });
    const holder = await gate.within(entry.policy.timeout, reply);
    if (holder === token) this.keepAlive();
    // One that is granted late would keep others waiting for a load that nobody runs.
    if (holder === NO_ANSWER) reply.then((late) => late === token && this.drop(), ignore);
    return holder as string | null | typeof NO_ANSWER;
  }

  /** Resolves once `holder` has lost the lease, or Redis cannot tell. */
  async outwait(holder: string): Promise<void> {
    const { gate, key, entry } = this;
    for (let pause = FIRST_POLL_MS; ; pause = Math.min(pause * 1.5, MAX_POLL_MS)) {
      await sleep(pause);
      if (!gate.isOpen) return;
      const reply = gate.send({ script: HOLDER, keys: [key], args: [] });
      if ((await gate.within(entry.policy.timeout, reply)) !== holder) return;
    }
  }

  /** Ends a loader's lease, and stores the payload if there is one and the lease still holds. */
  async settle(payload: string | undefined): Promise<void> {
    const { gate, entry } = this;
    // The gate may be shut on an eviction of this very entry that Redis has yet to get.
    if (!gate.takesWrites) return this.drop();
    await gate.within(entry.policy.timeout, gate.send(this.end(payload)));
  }

  /** Gives the lease up without waiting. */
  drop(): void {
    this.gate.send(this.end(undefined)).catch(ignore);
  }

  /** Stops renewing. A writer `revokes` leases and evicts the entry, whether or not it gets to store. */
  end(payload: string | undefined, revokes?: Kind[]): Request {
    clearInterval(this.renewal);
    const { key, policy } = this.entry;
    return {
      script: SETTLE,
      keys: [this.key, key, ...(revokes ? [key, ...revokes.map((kind) => this.keyOf(kind))] : [])],
      args: [this.token, ...(payload === undefined ? [] : [policy.ttl, policy.lifetime, payload])],
    };
  }

  private keepAlive(): void {
    const { gate, key, token, ms } = this;
    const { timeout, maxLoadTime } = this.entry.policy;
    const until = performance.now() + maxLoadTime;
    const renew = async (): Promise<void> => {
      if (performance.now() >= until) return this.drop();
      if (!gate.takesWrites) return;
      const reply = gate.send({ script: RENEW, keys: [key], args: [token, ms] });
      if ((await gate.within(timeout, reply)) === 0) clearInterval(this.renewal);
    };
    this.renewal = setInterval(() => void renew(), ms / 4).unref();
  }

  private keyOf(kind: Kind): string {
    return `${kind}:${this.entry.key.slice(ENTRY.length)}`;
  }
}

function ignore(): void {}
