import { expect, it } from '@jest/globals';
import { redisOptionsFromEnv } from 'nestjs-redis-sentinel';
import { resolveOptions } from '../../lib/options/resolve-options.js';

const sentinels = 'a';
const url = 'redis://a';
const fromEnv = (env: Record<string, string>) => redisOptionsFromEnv({ REDIS_URL: url, ...env });

function warningsOf(options: object): string[] {
  const warnings: string[] = [];
  resolveOptions(options, (message) => warnings.push(message));
  return warnings;
}

it.each([
  ['REDIS_DATABASE', 'REDIS_DB'],
  ['REDIS_SSL', 'REDIS_TLS'],
  ['REDIS_PREFIX', 'REDIS_KEY_PREFIX'],
  ['REDIS_KEYPREFIX', 'REDIS_KEY_PREFIX'],
  ['REDIS_PASS', 'REDIS_PASSWORD'],
  ['redis_password', 'REDIS_PASSWORD'],
  ['REDIS_SENTINEL_MASTER', 'REDIS_MASTER_NAME'],
  ['VALKEY_PASSWORD', 'REDIS_PASSWORD'],
])('says that %s is ignored, and that %s is read', (theirs, ours) => {
  const options = redisOptionsFromEnv({ [theirs]: 'hunter2' });
  const expected = [`${theirs} is ignored; the variable that is read is ${ours}.`];

  expect(warningsOf({ sentinels, ...options })).toEqual(expected);
  expect(warningsOf({ sentinels, clients: { named: options } })).toEqual(expected);
});

it.each(['REDIS_SENTINEL_HOST_1', 'REDIS_SENTINEL_2_HOST', 'REDIS_SENTINEL3'])(
  'says that %s is ignored, where the app would use a single server',
  (name) => {
    expect(warningsOf(redisOptionsFromEnv({ REDIS_HOST: 'a', [name]: 'b' }))).toEqual([
      `${name} is ignored; the variable that is read is REDIS_SENTINELS.`,
    ]);
  },
);

it('names a misspelt variable before it misses the option', () => {
  const warnings: string[] = [];
  const options = redisOptionsFromEnv({ REDIS_SENTINEL_HOSTS: 'a' });

  expect(() => resolveOptions(options, (message) => warnings.push(message))).toThrow(/missing/);
  expect(warnings).toEqual([expect.stringContaining('REDIS_SENTINELS')]);
});

it.each<[object, RegExp]>([
  [{ sentinels, commandTimeout: 5 }, /commandTimeout: 5 is read as milliseconds; write '5s'/],
  [{ sentinels, cache: { ttl: 60 } }, /cache\.ttl: 60 is read as milliseconds/],
  [{ sentinels, clients: { a: { cache: { ttl: 3600 } } } }, /clients\.a\.cache\.ttl: 3600/],
  [{ sentinels, host: 'b', port: 'junk' }, /^host, port: ignored, since sentinels or url/],
  [{ sentinels, clients: { a: { port: 1 } } }, /^clients\.a\.port: ignored/],
  [{ url, masterName: 'm', readFrom: 'replica' }, /^masterName, readFrom: ignored.*single server/],
  [{ url, tls: { certFile: 'c', servername: 'a' } }, /^Option tls: 'certFile' is not known/],
  [{ sentinels, sentinelTls: { rejectUnauthorised: false } }, /^Option sentinelTls: 'rejectU/],
  [fromEnv({ REDIS_CACHE_TTL: '1m' }), /^REDIS_CACHE_TTL is ignored; no variable sets cache.ttl/],
  [
    redisOptionsFromEnv({ REDIS_SENTINELS: 'a,b:50001', REDIS_SENTINEL_PORT: '5000' }),
    /^REDIS_SENTINEL_PORT is ignored/,
  ],
  [{ url, startup: 'lazy', startupTimeout: '1s' }, /^startupTimeout: ignored, since startup/],
  [
    { sentinels: ['a', 'b'].map((host) => ({ host, password: 'p' })) },
    /^Option sentinels: 'password' in an address is ignored.*sentinelPassword/,
  ],
  [redisOptionsFromEnv({ REDIS_URL: url, REDIS_HOST: 'b' }), /REDIS_HOST.*since REDIS_URL/],
  [
    redisOptionsFromEnv({ REDIS_URL: 'redis://:p@a', REDIS_PASSWORD_FILE: 'none' }),
    /REDIS_PASSWORD_FILE is ignored, since one in REDIS_URL is set/,
  ],
  [
    redisOptionsFromEnv({ REDIS_URL: url, REDIS_PASSWORD: 'p', REDIS_PASSWORD_FILE: 'none' }),
    /REDIS_PASSWORD_FILE is ignored, since REDIS_PASSWORD is set/,
  ],
  [fromEnv({ REDIS_PORT: '6380' }), /REDIS_PORT is ignored, since REDIS_URL is set/],
  [fromEnv({ REDIS_COMMAND_TIMEOUT: '5s' }), /TIMEOUT is ignored; no variable sets commandTimeout/],
  [fromEnv({ REDIS_TLS: 'true', REDIS_CA_FILE: 'a' }), /is read is REDIS_TLS_CA_FILE/],
  [fromEnv({ REDIS_TLS: 'true', REDIS_TLS_CERT_FILE: 'a' }), /no variable sets tls\.cert/],
  [fromEnv({ REDIS_TLS: 'false', REDIS_TLS_CA_FILE: 'a' }), /ignored, since REDIS_TLS is false/],
])('warns once of %j', (options, message) => {
  expect(warningsOf(options)).toEqual([expect.stringMatching(message)]);
});

it('keeps a doubtful number as milliseconds', () => {
  expect(resolveOptions({ url, commandTimeout: 5 }).get('default')!.commandTimeout).toBe(5);
});

it.each<object>([
  { url, commandTimeout: '5ms', shutdownTimeout: 0, cache: { ttl: 90_000 }, readFrom: 'master' },
  { url, masterName: 'm', clients: { a: { sentinels } } },
  { url, startupTimeout: '1s', clients: { a: { startup: 'lazy' } } },
  { url, tls: { servername: 'a', minVersion: 'TLSv1.3', certFile: undefined } },
  { ...fromEnv({ REDIS_CACHE_TTL: '1m' }), cache: { ttl: '1m' } },
  redisOptionsFromEnv({ REDIS_SENTINELS: 'a:5000', REDIS_SENTINEL_PORT: '5000' }),
  redisOptionsFromEnv({ REDIS_SENTINELS: 'a', REDIS_SENTINEL_PORT: 'tcp://10.0.0.7:5000' }),
  // `readPipeline()` reads from replicas whatever `readFrom` says.
  { sentinels, preferredReplicas: 'b', maxReplicaLag: '1s' },
  { sentinels, masterName: 'm', clients: { a: { url } } },
  { ...redisOptionsFromEnv({ REDIS_URL: url, REDIS_DATABASE: '3' }), db: 3 },
  { ...fromEnv({ REDIS_POOL_SIZE: '4', REDIS_DB_2: '2' }), poolSize: 4 },
  { ...fromEnv({ REDIS_TLS_SERVERNAME: 'a' }), tls: { servername: 'a' } },
  redisOptionsFromEnv({ REDIS_URL: 'rediss://a', REDIS_SSL: 'true', REDIS_PREFIX: ' ' }),
  redisOptionsFromEnv({
    REDIS_SENTINELS: 'a',
    REDIS_PORT: 'tcp://redis:6379',
    REDIS_PORT_6379_TCP: 'tcp://redis:6379',
    REDIS_SERVICE_HOST: 'redis',
    REDIS_SERVER_BIN: 'redis-server',
  }),
])('has nothing to say of %j', (options) => {
  expect(warningsOf(options)).toEqual([]);
});

it('has nothing to say of the options of a client that a test has replaced', () => {
  const warnings: string[] = [];

  resolveOptions(
    { masterName: 'm', startupTimeout: '1s' },
    (message) => warnings.push(message),
    () => true,
  );

  expect(warnings).toEqual([]);
});
