import { type CacheHook, readLifetime } from '../options/cache-options.js';
import type { ClientSettings } from '../options/settings.js';
import type { ValueCodec } from '../options/value-codecs.js';
import { Problem } from '../options/value-schemas.js';
import type { EntrySettings } from './cache-schemas.js';
import { entryPrefix, EVERYTHING, keyOf, MAX_TAGS, nameStamp, tagStamps, word } from './keys.js';
import { type EntryContent, versioned } from './store/record.js';
import { Codec } from './values/codec.js';

export const DEFAULT_TIMEOUT_MS = 250;
const DEFAULT_TTL_MS = 60_000;
const DEFAULT_MAX_LOAD_MS = 60_000;

/** The options of one method or call, over its client's defaults. Durations are milliseconds. */
export class CachePolicy {
  readonly entryPrefix: string;
  /** Those that all its entries carry. */
  readonly stamps: readonly string[];
  readonly version?: string;
  readonly staleWhileRevalidate: number;
  readonly staleIfError: number;
  readonly staleIfSlow?: number;
  readonly errorPause: number;
  /** How long Redis keeps an entry at most. */
  readonly lifetime: number;
  readonly timeout: number;
  readonly maxLoadTime: number;
  readonly memory: boolean;
  readonly codec: Codec;
  readonly codecs: readonly ValueCodec[];
  readonly unless?: CacheHook;
  readonly resultTags?: CacheHook;
  private readonly ttl: number | CacheHook;
  private readonly ttlJitter: number;
  private readonly serveStaleOn?: CacheHook;

  /** @param owner Whom errors and warnings name. */
  constructor(
    readonly owner: string,
    readonly name: string,
    own: Omit<EntrySettings, 'tags'>,
    { cache: defaults, codecs }: Pick<ClientSettings, 'cache' | 'codecs'>,
  ) {
    const version = own.version ?? defaults.version;
    this.entryPrefix = entryPrefix(name);
    this.stamps = name ? [EVERYTHING, nameStamp(name)] : [EVERYTHING];
    this.version = version && word(version);
    this.ttl = own.ttl ?? defaults.ttl ?? DEFAULT_TTL_MS;
    this.ttlJitter = own.ttlJitter ?? defaults.ttlJitter ?? 0;
    this.staleWhileRevalidate = own.staleWhileRevalidate ?? defaults.staleWhileRevalidate ?? 0;
    this.staleIfError = own.staleIfError ?? defaults.staleIfError ?? 0;
    this.staleIfSlow = own.staleIfSlow ?? defaults.staleIfSlow;
    this.serveStaleOn = own.serveStaleOn ?? defaults.serveStaleOn;
    this.errorPause = own.errorPause ?? defaults.errorPause ?? 0;
    this.lifetime = typeof this.ttl === 'number' ? this.ttl + this.stalePeriod : Infinity;
    this.timeout = own.timeout ?? defaults.timeout ?? DEFAULT_TIMEOUT_MS;
    this.maxLoadTime = own.maxLoadTime ?? defaults.maxLoadTime ?? DEFAULT_MAX_LOAD_MS;
    this.memory = own.memory ?? defaults.memory ?? false;
    this.unless = own.unless;
    this.resultTags = own.resultTags;
    this.codecs = codecs;
    const classes = [...(defaults.classes ?? []), ...(own.classes ?? [])];
    this.codec = new Codec(classes, own.serializer ?? defaults.serializer, owner, codecs);
  }

  private get stalePeriod(): number {
    return Math.max(this.staleWhileRevalidate, this.staleIfError);
  }

  /** The part of a key after `entryPrefix`. */
  idOf(args: readonly unknown[]): string {
    return keyOf(args, this.owner, this.codecs);
  }

  /** Whether a stale value may stand in for a load that failed with this error. */
  covers(error: unknown): boolean {
    try {
      return Boolean(this.serveStaleOn?.(error) ?? !this.serveStaleOn);
    } catch {
      // The caller is better served by the loader's error.
      return false;
    }
  }

  /** What to store for a result, if its `ttl` has not passed. Throws, with the reason, if it cannot. */
  contentOf(result: unknown, payload: string): EntryContent | undefined {
    const whole = typeof this.ttl === 'number' ? this.ttl : readResultTtl(this.ttl(result));
    if (whole === 0) return undefined;
    const ttl = Math.ceil(whole * (1 - this.ttlJitter * Math.random()));
    const { resultTags, owner } = this;
    return {
      text: versioned(this.version, payload),
      ttl,
      lifetime: ttl + this.stalePeriod,
      tags: resultTags ? tagStamps(resultTags(result), `a result of ${owner}`, MAX_TAGS) : [],
    };
  }
}

function readResultTtl(given: unknown): number {
  const ms = typeof given === 'number' && given < 0 ? 0 : readLifetime(given, 0);
  if (ms instanceof Problem) throw new Error(`its ttl, ${ms.message}`);
  return ms;
}
