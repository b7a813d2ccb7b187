import type { CacheSettings } from '../options/cache-options.js';
import { entryPrefix, EVERYTHING, nameStamp } from './keys.js';
import { Codec } from './values/codec.js';

export const DEFAULT_TIMEOUT_MS = 250;
const DEFAULT_TTL_MS = 60_000;
const DEFAULT_MAX_LOAD_MS = 60_000;

let policies = 0;

/** The options of one method or call, over its client's defaults. Durations are milliseconds. */
export class Policy {
  /** Stands for it where it is not to be kept alive. */
  readonly id = ++policies;
  readonly entryPrefix: string;
  readonly ttl: number;
  readonly staleWhileRevalidate: number;
  readonly staleIfError: number;
  /** How long Redis keeps an entry. */
  readonly lifetime: number;
  readonly timeout: number;
  readonly maxLoadTime: number;
  readonly memory: boolean;
  readonly codec: Codec;
  readonly unless?: (result: unknown) => unknown;
  /** Those that all its entries carry. */
  readonly stamps: readonly string[];

  /** @param owner Whom errors and warnings name. */
  constructor(
    readonly owner: string,
    name: string,
    own: CacheSettings & Pick<Policy, 'unless'>,
    defaults: CacheSettings,
  ) {
    this.entryPrefix = entryPrefix(name);
    this.stamps = name ? [EVERYTHING, nameStamp(name)] : [EVERYTHING];
    this.ttl = own.ttl ?? defaults.ttl ?? DEFAULT_TTL_MS;
    this.staleWhileRevalidate = own.staleWhileRevalidate ?? defaults.staleWhileRevalidate ?? 0;
    this.staleIfError = own.staleIfError ?? defaults.staleIfError ?? 0;
    this.lifetime = this.ttl + Math.max(this.staleWhileRevalidate, this.staleIfError);
    this.timeout = own.timeout ?? defaults.timeout ?? DEFAULT_TIMEOUT_MS;
    this.maxLoadTime = own.maxLoadTime ?? defaults.maxLoadTime ?? DEFAULT_MAX_LOAD_MS;
    this.memory = own.memory ?? defaults.memory ?? false;
    this.unless = own.unless;
    const classes = [...(defaults.classes ?? []), ...(own.classes ?? [])];
    this.codec = new Codec(classes, own.serializer ?? defaults.serializer, owner);
  }
}

export interface Entry {
  readonly policy: Policy;
  /** Without the cache's prefix. */
  readonly key: string;
  /** The stamps of its tags. A function, so that a hit from memory is spared the work. */
  tags(): readonly string[];
}

/** An entry, and how to come by its value. */
export interface Source extends Entry {
  load(): unknown;
  /** False if the caller has changed the arguments since the key was made from them. */
  isIntact?(): boolean;
}
