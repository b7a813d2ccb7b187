import { type ConnectionOptions, createSecureContext } from 'node:tls';
import { z } from 'zod';
import { natMap, preferredReplicas, sentinels } from './address-schemas.js';
import type { BackoffSettings } from './backoff.js';
import { cacheDefaultsSchema } from './cache-options.js';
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
  password: verbatim,
  sentinelUsername: verbatim,
  sentinelPassword: verbatim,
  tls,
  sentinelTls: tls,
  natMap,
  db: integer(0),
  keyPrefix: verbatim,
  channelPrefix: verbatim,
  readFrom: oneOf('master', 'masterPreferred', 'replicaPreferred', 'replica'),
  preferredReplicas,
  maxReplicaLag: timeout(1),
  commandTimeout: timeout(1),
  retry: group({ attempts: integer(1), backoff: backoff(DEFAULT_BACKOFF) }).optional(),
  maxQueuedCommands: integer(0),
  poolSize: integer(1),
  waitForReplicas: integer(0),
  exactlyOnce: flag,
  startup: oneOf('required', 'background'),
  startupTimeout: timeout(1),
  shutdownTimeout: timeout(0),
  cache: cacheDefaultsSchema.optional(),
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
  lazyConnect: "use startup: 'background'",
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
