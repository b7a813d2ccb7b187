import { randomBytes } from 'node:crypto';
import type { Argument, FeatureClient, LuaScript } from '../client/index.js';
import { RedisSentinelError } from '../errors.js';
import { type LockSettings, lockSettings } from './lock-options.js';
import { ACQUIRE, RELEASE, RENEW, SOME_TOKEN } from './lock-scripts.js';

const FORMAT = 'nrs-lock:1:';
const RELEASE_ATTEMPTS = 3;
/** In a crowd, Redis then works on some requests while the app prepares the next. */
const FLUSH_EVERY = 16;

/** One call's claim to one lock, from its first request to its release. */
export interface LockClaim {
  id: string;
  name: string;
  keys: readonly string[];
  settings: LockSettings;
}

export type LockAnswer =
  | { isGranted: true; token: number; msSinceLastHold: number }
  | { isGranted: false; retryInMs: number };

type LockReply = [lastToken: number, server: string, token: number, ms: number];

/** The locks of one client, as Redis keeps them. */
export class LockStore {
  /** Where this app hears that it is one of its claims' turn. */
  readonly channel: string;
  private readonly prefix: string;
  private readonly sharedKeys: string[];
  private claims = 0;
  private requests = 0;
  /** Sent with each request, so that Redis can tell when it has lost data. */
  private lastToken = 0;
  private server = '';

  constructor(private readonly client: FeatureClient) {
    const { keyPrefix, channelPrefix } = client.settings;
    this.prefix = keyPrefix + FORMAT;
    this.sharedKeys = [`${this.prefix}token`, `${this.prefix}reset`];
    this.channel = channelPrefix + FORMAT + randomBytes(12).toString('base64url');
  }

  /** Call it before anything is sent to a new server. */
  forgetServer(): void {
    this.server = '';
    this.lastToken ||= SOME_TOKEN;
  }

  /** Lets a new server find out now, and not at the next lock, whether it lacks any grant. */
  checkServer(): void {
    if (this.lastToken <= SOME_TOKEN) return;
    this.renew(this.newClaim('', lockSettings(undefined))).catch(() => {});
  }

  newClaim(name: string, settings: LockSettings): LockClaim {
    const { prefix } = this;
    const keys = [`${prefix}lock:${name}`, `${prefix}queue:${name}`, `${prefix}waiters:${name}`];
    const id = `${this.channel}:${this.claims++}`;
    return { id, name, keys, settings };
  }

  async acquire(claim: LockClaim, waitedMs: number): Promise<LockAnswer> {
    const { ttl, holdAtLeast, wait } = claim.settings;
    const args = [ttl, holdAtLeast, wait > 0 ? Math.floor(waitedMs) : -1];
    const [, , token, ms] = await this.runDurably(ACQUIRE, claim, args);
    return token
      ? { isGranted: true, token, msSinceLastHold: ms }
      : { isGranted: false, retryInMs: ms };
  }

  /** Resolves to whether the claim still held the lock. */
  async renew(claim: LockClaim): Promise<boolean> {
    return (await this.runDurably(RENEW, claim, []))[2] === 1;
  }

  /**
   * Resolves to false only if the claim had certainly lost the lock. A release that a failover
   * loses only keeps others waiting, so it need not be durable.
   */
  async release({ id, keys }: LockClaim, wasUsed: boolean): Promise<boolean> {
    const request = { script: RELEASE, keys, args: [id, Number(wasUsed)], isOrderFree: true };
    for (let attempt = 1; ; attempt++) {
      try {
        // After a lost reply, it may have been the first attempt that freed the lock.
        return (await this.run(request)) === 1 || attempt > 1;
      } catch (error) {
        if (attempt === RELEASE_ATTEMPTS || !isOutage(error)) return true;
      }
    }
  }

  private run(request: Parameters<FeatureClient['runScript']>[0]): Promise<unknown> {
    const reply = this.client.runScript(request);
    if (++this.requests % FLUSH_EVERY === 0) this.client.flush();
    return reply;
  }

  private async runDurably(
    script: LuaScript,
    claim: LockClaim,
    more: Argument[],
  ): Promise<LockReply> {
    const keys = [...claim.keys, ...this.sharedKeys];
    const args = [claim.id, this.lastToken, this.server, ...more];
    const reply = (await this.run({
      script,
      keys,
      args,
      isDurable: true,
      isOrderFree: true,
    })) as LockReply;
    this.lastToken = Math.max(this.lastToken, reply[0]);
    this.server = reply[1];
    return reply;
  }
}

export function isOutage(error: unknown): boolean {
  const code = error instanceof RedisSentinelError && error.code;
  return code === 'UNAVAILABLE' || code === 'OUTCOME_UNKNOWN';
}
