import { randomBytes } from 'node:crypto';
import type { Argument, FeatureClient, LuaScript } from '../client/index.js';
import { RedisSentinelError } from '../errors.js';
import { type LockSettings, lockSettings } from './lock-options.js';
import { ACQUIRE, lockRecord, MAX_SKEW_MS, RELEASE, RENEW, SOME_TOKEN } from './lock-scripts.js';

const FORMAT = 'nrs-lock:1:';
const RELEASE_ATTEMPTS = 3;
/** A lone request leaves at once. In a crowd, Redis works on some while the app prepares the next. */
const FLUSH_EVERY = 16;

/** One call's claim to one lock, from its first request to its release. */
export interface LockClaim {
  id: string;
  name: string;
  keys: readonly string[];
  settings: LockSettings;
  /** How it last asked for the lock, and so what Redis has if the lock was free. */
  record: string;
}

export type LockAnswer =
  | { isGranted: true; token: number; msSinceLastHold: number }
  | { isGranted: false; retryInMs: number };

type LockReply = [lastToken: number, server: string, isHeld: number, ms: number];

/** The locks of one client, as Redis keeps them. */
export class LockStore {
  /** Where this app hears the key of a lock that it is next for. */
  readonly channel: string;
  private readonly prefix: string;
  private readonly sharedKeys: string[];
  private claims = 0;
  private unanswered = 0;
  private gathered = 0;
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
    return { id, name, keys, settings, record: '' };
  }

  nameOf(key: string): string {
    return key.slice(`${this.prefix}lock:`.length);
  }

  async acquire(claim: LockClaim, waitedMs: number): Promise<LockAnswer> {
    const { ttl, holdAtLeast, wait } = claim.settings;
    claim.record = this.recordOf(claim);
    const args = [claim.record, this.lastToken, wait > 0 ? Math.floor(waitedMs) : -1];
    if (this.server && holdAtLeast === 0) args.push(ttl + MAX_SKEW_MS);
    const reply = await this.run(ACQUIRE, [...claim.keys, ...this.sharedKeys], args);
    const [token, , isGranted, ms] = this.learnFrom(
      typeof reply === 'number' ? [reply, this.server, 1, Infinity] : (reply as LockReply),
    );
    return isGranted
      ? { isGranted: true, token, msSinceLastHold: ms }
      : { isGranted: false, retryInMs: ms };
  }

  /** Resolves to whether the claim still held the lock. */
  async renew(claim: LockClaim): Promise<boolean> {
    const args = [this.recordOf(claim), this.lastToken];
    const reply = await this.run(RENEW, [...claim.keys, ...this.sharedKeys], args);
    return this.learnFrom(reply as LockReply)[2] === 1;
  }

  /** Resolves to false only if the claim had certainly lost the lock. */
  async release(claim: LockClaim, wasUsed: boolean): Promise<boolean> {
    const args = wasUsed ? [claim.record] : [claim.record, 'unused'];
    for (let attempt = 1; ; attempt++) {
      try {
        // After a lost reply, it may have been the first attempt that freed the lock.
        return (await this.run(RELEASE, claim.keys, args)) === 1 || attempt > 1;
      } catch (error) {
        if (attempt === RELEASE_ATTEMPTS || !isOutage(error)) return true;
      }
    }
  }

  private recordOf({ id, settings }: LockClaim): string {
    return lockRecord(settings.ttl, settings.holdAtLeast, this.server, id);
  }

  /** A release is durable too: one that a failover lost would keep others out for a whole lease. */
  private run(script: LuaScript, keys: readonly string[], args: Argument[]): Promise<unknown> {
    const reply = this.client.runScript({ script, keys, args, isDurable: true, isOrderFree: true });
    reply.then(this.noteAnswer, this.noteAnswer);
    if (this.unanswered++ === 0 || ++this.gathered % FLUSH_EVERY === 0) this.client.flush();
    return reply;
  }

  private readonly noteAnswer = (): void => void this.unanswered--;

  private learnFrom(reply: LockReply): LockReply {
    this.lastToken = Math.max(this.lastToken, reply[0]);
    this.server = reply[1];
    return reply;
  }
}

export function isOutage(error: unknown): boolean {
  const code = error instanceof RedisSentinelError && error.code;
  return code === 'UNAVAILABLE' || code === 'OUTCOME_UNKNOWN';
}
