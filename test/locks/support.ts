import { setTimeout as sleep } from 'node:timers/promises';
import type { ModuleMetadata } from '@nestjs/common';
import type { Redis } from 'ioredis';
import {
  type HeldLock,
  type LockOptions,
  RedisLocks,
  type RedisSentinelModuleOptions,
} from 'nestjs-redis-sentinel';
import { startApp } from '../support/app.js';

export const keyOf = (name: string, part = 'lock') => `nrs-lock:1:${part}:${name}`;

export async function storedLock(redis: Redis, name: string) {
  const key = keyOf(name);
  const [text, life] = await Promise.all([redis.get(key), redis.pttl(key)]);
  return { heldUntil: Number(text!.split(' ')[2]), expires: Date.now() + life - 300_000 };
}

export async function startLocks(options: RedisSentinelModuleOptions, more?: ModuleMetadata) {
  const started = await startApp({ shutdownTimeout: 0, ...options }, more);
  return { ...started, locks: started.app.get(RedisLocks) };
}

/** Takes the lock, and keeps it until `release`, which resolves to how the call ended. */
export async function hold(locks: RedisLocks, name: string, options?: LockOptions) {
  let finish!: () => void;
  let ended!: Promise<unknown>;
  const lock = await new Promise<HeldLock>((granted, failed) => {
    const work = (held: HeldLock) => (granted(held), new Promise<void>((done) => (finish = done)));
    ended = locks.withLock(name, work, options).then(
      () => 'released',
      (error) => (failed(error), error.code),
    );
  });
  return { ...lock, release: () => (finish(), ended) };
}

/** Work that notes each grant, and each time that it began beside a holder with no fired signal. */
export function watchHolders(workMs = 1) {
  const holders = new Set<AbortSignal>();
  const seen = { tokens: [] as number[], overlaps: 0 };
  async function work({ token, signal }: HeldLock) {
    seen.overlaps += [...holders].filter((other) => !other.aborted).length;
    seen.tokens.push(token);
    holders.add(signal);
    await sleep(workMs);
    holders.delete(signal);
  }
  const faults = () => ({
    overlaps: seen.overlaps,
    tokensNotRising: seen.tokens.filter((token, i) => token <= seen.tokens[i - 1]).length,
  });
  return { work, tokens: seen.tokens, faults };
}

export const SOUND = { overlaps: 0, tokensNotRising: 0 };
