import { natMap, preferredReplicas, sentinels } from './address-schemas.js';
import type { BackoffSettings } from './backoff.js';
import { cacheDefaultsSchema } from './cache-options.js';
import type { Password } from './options-types.js';
import { recordOf, Schema } from './schema.js';
import { holdsSecret, show } from './show.js';
import { tls } from './tls-schema.js';
import { codecs } from './value-codecs.js';
import {
  backoff,
  custom,
  flag,
  group,
  integer,
  MIN_UNITLESS_MS,
  mindingUnit,
  oneOf,
  type Optional,
  optional,
  type ValueOf,
  Problem,
  readNumber,
  text,
  timeout,
} from './value-schemas.js';

export const DEFAULT_BACKOFF: BackoffSettings = {
  delay: 10,
  factor: 2,
  maxDelay: 250,
  jitter: 0.5,
};

const word = optional((value) =>
  typeof value === 'string' ? value : new Problem('give a string'),
);

/** Errors, events and health replies all name the master. */
const masterName = word.refine((name = '') => !holdsSecret(name), {
  error: 'it holds a password or a login; give the name alone',
});

/** Kept as given, even when empty: that is how a named client switches off what it would inherit. */
function asGiven<T>(schema: Schema<T>): Optional<T> {
  return new Schema((value, remarks) => schema.optional().read(value ?? undefined, remarks));
}

const verbatim = asGiven(text());

const password = asGiven(
  custom<Password>(
    (value) => typeof value === 'string' || typeof value === 'function',
    'give a string, or a function that returns one',
  ),
);

/** Checked where it is used, so that a stray variable cannot stop an app that has a `url`. */
const addressPart = optional((value) => value);

const deadline = (min: number): Optional<number> => mindingUnit(timeout(min), MIN_UNITLESS_MS);

const family = optional(
  (value) =>
    ([0, 4, 6] as const).find((known) => known === readNumber(value)) ??
    new Problem(`${show(value)} is not 4, 6, or 0 for both`),
);

export const waitForReplicas = optional<number | 'auto'>((value) => {
  if (typeof value === 'string' && value.toLowerCase() === 'auto') return 'auto';
  const count = readNumber(value);
  return Number.isSafeInteger(count) && count >= 0
    ? count
    : new Problem(`${show(value)} is not a whole number of at least 0, nor 'auto'`);
});

const clientShape = {
  sentinels,
  masterName,
  url: word,
  host: addressPart,
  port: addressPart,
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
  maxReplicaLag: deadline(1),
  commandTimeout: deadline(1),
  retry: group({ attempts: integer(1), backoff: backoff(DEFAULT_BACKOFF) }).optional(),
  maxQueuedCommands: integer(0),
  poolSize: integer(1),
  waitForReplicas,
  exactlyOnce: flag,
  startup: oneOf('required', 'background', 'lazy'),
  startupTimeout: deadline(1),
  shutdownTimeout: deadline(0),
  cache: cacheDefaultsSchema.optional(),
  codecs,
};

export const CLIENT_OPTIONS = Object.keys(clientShape);

/** What people bring along from ioredis and other modules. */
const HINTS = {
  name: 'use masterName',
  database: 'use db',
  prefix: 'use keyPrefix',
  ssl: 'use tls',
  role: 'use readFrom',
  preferredSlaves: 'use preferredReplicas',
  sentinelTLS: 'use sentinelTls',
  enableTLSForSentinelMode: 'tls covers the sentinels too',
  retryStrategy: 'use retry',
  maxRetriesPerRequest: 'use retry or commandTimeout',
  lazyConnect: "use startup: 'lazy'",
  useFactory: 'use forRootAsync',
  isGlobal: 'it goes beside useFactory, not in what the factory returns',
  clientNames: 'it goes beside useFactory, not in what the factory returns',
};

const clientSchema = group(clientShape, HINTS);

export const optionsSchema = group(
  {
    ...clientShape,
    clients: recordOf(clientSchema, 'give an object of options by name').optional(),
  },
  HINTS,
);

export type ClientLayer = ValueOf<typeof clientSchema>;
