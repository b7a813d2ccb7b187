import { type FeatureClient, performance, setTimeout } from '../../client/index.js';
import { RedisSentinelError } from '../../errors.js';
import type { Warnings } from '../warnings.js';

const PROBE_PAUSE_MS = 200;

export interface BreakerHooks {
  /** One request to Redis, which does some of what must be done before the cache is used again. */
  probe(): Promise<void>;
  hasWorkLeft(): boolean;
  tripped(): void;
}

/**
 * Decides whether Redis is asked at all. It trips when an answer is late or an eviction is owed,
 * and resets once its probes have delivered what is owed and one is answered in time.
 */
export class CircuitBreaker {
  isStopped = false;
  private trippedAt?: number;

  constructor(
    private readonly client: FeatureClient,
    private readonly warnings: Warnings,
    /** The client's own cache timeout. */
    private readonly timeout: number,
    private readonly hooks: BreakerHooks,
  ) {}

  get allowsReads(): boolean {
    return this.trippedAt === undefined && !this.isStopped && !this.client.isUnreachable;
  }

  /** Since when it has been tripped, unless Redis is known to be out of reach. */
  get pausedSince(): number | undefined {
    return this.isStopped || this.client.isUnreachable ? undefined : this.trippedAt;
  }

  /** While Sentinel promotes a replica, reads go on and writes would only wait. */
  get allowsWrites(): boolean {
    return this.allowsReads && !this.client.isFailingOver;
  }

  trip(timeout = 0, reason?: string): void {
    if (this.trippedAt !== undefined || this.isStopped) return;
    this.trippedAt = performance.now();
    if (reason) {
      const { name } = this.client.settings;
      this.warnings.seldom(`bypass ${name}`, `${reason}; the cache of '${name}' is passed by.`);
    }
    this.hooks.tripped();
    void this.recover(Math.max(timeout, this.timeout));
  }

  noteFailure(error: Error): void {
    if (error instanceof RedisSentinelError)
      return this.trip(this.timeout, this.client.isClosing ? undefined : 'Redis is away');
    // A refusal costs no wait, and a full Redis still has hits to give.
    const [code] = error.message.split(' ');
    this.warnings.once(`refusal ${code}`, `Redis refused a command of the cache: ${error.message}`);
  }

  /** The probe waits in the client's queue, so it goes out the moment that Redis is back. */
  private async recover(timeout: number): Promise<void> {
    for (let lateAnswers = 0; !this.isStopped;) {
      const sentAt = performance.now();
      try {
        await this.hooks.probe();
        if (this.hooks.hasWorkLeft()) continue;
        if (performance.now() - sentAt <= timeout) break;
        if (lateAnswers++ === 0) continue;
      } catch (error) {
        this.noteFailure(error as Error);
      }
      await new Promise((resume) => setTimeout(resume, PROBE_PAUSE_MS).unref());
    }
    this.trippedAt = undefined;
  }
}
