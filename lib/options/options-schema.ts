import { type ConnectionOptions, createSecureContext } from 'node:tls';
import { z } from 'zod';
import { natMap, preferredReplicas, sentinels } from './address-schemas.js';
import type { BackoffSettings } from './backoff.js';
import { cacheDefaultsSchema } from './cache-options.js';
import { show } from './duration.js';
import type { Password } from './options-types.js';
import { codecs } from './value-codecs.js';
import {
  backoff,
  flag,
  group,
  integer,
  isRecord,
  oneOf,
  optional,
  Problem,
  readFlag,
  readNumber,
  timeout,
} from './value-schemas.js';

export const DEFAULT_BACKOFF: BackoffSettings = {
  delay: 10,
  factor: 2,
  maxDelay: 250,
  jitter: 0.5,
};

const NOT_TEXT = 'give a string';

const word = optional((value) => (typeof value === 'string' ? value : new Problem(NOT_TEXT)));

/** Kept as given, even when empty: that is how a named client switches off what it would inherit. */
const verbatim = z
  .string(NOT_TEXT)
  .nullish()
  .transform((value) => value ?? undefined)
  .optional();

const password = z
  .custom<Password>(
    (value) => typeof value === 'string' || typeof value === 'function',
    'give a string, or a function that returns one',
  )
  .nullish()
  .transform((value) => value ?? undefined)
  .optional();

const family = optional(
  (value) =>
    ([0, 4, 6] as const).find((known) => known === readNumber(value)) ??
    new Problem(`${show(value)} is not 4, 6, or 0 for both`),
);

const waitForReplicas = optional<number | 'auto'>((value) => {
  if (typeof value === 'string' && value.toLowerCase() === 'auto') return 'auto';
  const count = readNumber(value);
  return Number.isSafeInteger(count) && count >= 0
    ? count
    : new Problem(`${show(value)} is not a whole number of at least 0, nor 'auto'`);
});

const tls = optional<ConnectionOptions | boolean>((value) => {
  if (!isRecord(value))
    return readFlag(value) ?? new Problem("give true, false or Node's TLS options");
  try {
    createSecureContext(value);
    return value;
  } catch (error) {
    // Only the code: Node's message can quote a key or a passphrase.
    const { code = 'no code' } = error as NodeJS.ErrnoException;
    return new Problem(`Node cannot use its key, cert or ca (${code}); give their PEM contents`);
  }
});

const clientShape = {
  sentinels,
  masterName: word,
  url: word,
  username: verbatim,
  password,
  sentinelUsername: verbatim,
  sentinelPassword: password,
  tls,
  sentinelTls: tls,
  natMap,
  family,
  db: integer(0),
  keyPrefix: verbatim,
  channelPrefix: verbatim,
  readFrom: oneOf('master', 'masterPreferred', 'replicaPreferred', 'replica', 'nearest'),
  preferredReplicas,
  maxReplicaLag: timeout(1),
  commandTimeout: timeout(1),
  retry: group({ attempts: integer(1), backoff: backoff(DEFAULT_BACKOFF) }).optional(),
  maxQueuedCommands: integer(0),
  poolSize: integer(1),
  waitForReplicas,
  exactlyOnce: flag,
  startup: oneOf('required', 'background', 'lazy'),
  startupTimeout: timeout(1),
  shutdownTimeout: timeout(0),
  cache: cacheDefaultsSchema.optional(),
  codecs,
};

/** What people bring along from ioredis and other modules. */
const HINTS = {
  name: 'use masterName',
  host: "use url: 'redis://host:port'",
  port: "use url: 'redis://host:port'",
  role: 'use readFrom',
  preferredSlaves: 'use preferredReplicas',
  sentinelTLS: 'use sentinelTls',
  enableTLSForSentinelMode: 'tls covers the sentinels too',
  retryStrategy: 'use retry',
  maxRetriesPerRequest: 'use retry or commandTimeout',
  lazyConnect: "use startup: 'lazy'",
  isGlobal: 'it goes beside useFactory, not in what the factory returns',
  clientNames: 'it goes beside useFactory, not in what the factory returns',
};

const clientSchema = group(clientShape, HINTS);

export const optionsSchema = group(
  {
    ...clientShape,
    clients: z.record(z.string(), clientSchema, 'give an object of options by name').optional(),
  },
  HINTS,
);

export type ClientLayer = z.output<typeof clientSchema>;
