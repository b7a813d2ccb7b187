import { readFileSync } from 'node:fs';
import { invalidOption } from '../errors.js';
import { show } from './duration.js';
import type { RedisSentinelOptions } from './options-types.js';
import { check, defined, flag, integer } from './value-schemas.js';

type Environment = Record<string, string | undefined>;

/**
 * Reads the `REDIS_*` variables. Those that are unset or blank are left out, so the result can be
 * spread over defaults.
 */
export function redisOptionsFromEnv(env: Environment = process.env): RedisSentinelOptions {
  // `docker --env-file` keeps quotes, and a file from Windows leaves a carriage return.
  const text = (name: string): string | undefined =>
    env[name]
      ?.trim()
      .replace(/^(["'])(.*)\1$/, '$2')
      .trim() || undefined;
  // Spaces and quotes may be part of a password.
  const secret = (name: string): string | undefined =>
    text(name) && env[name]?.replace(/[\r\n]+$/, '');

  const options: RedisSentinelOptions = {
    sentinels: text('REDIS_SENTINELS'),
    masterName: text('REDIS_MASTER_NAME'),
    url: text('REDIS_URL'),
    username: text('REDIS_USERNAME'),
    password: secret('REDIS_PASSWORD'),
    sentinelUsername: text('REDIS_SENTINEL_USERNAME'),
    sentinelPassword: secret('REDIS_SENTINEL_PASSWORD'),
    db: check(integer(0), text('REDIS_DB'), 'REDIS_DB'),
    keyPrefix: text('REDIS_KEY_PREFIX'),
    tls: readTls(check(flag, text('REDIS_TLS'), 'REDIS_TLS'), text('REDIS_TLS_CA_FILE')),
  };
  return defined(options);
}

function readTls(isOn: boolean | undefined, caFile?: string): RedisSentinelOptions['tls'] {
  if (isOn === false || caFile === undefined) return isOn;
  let bytes: Buffer;
  try {
    bytes = readFileSync(caFile);
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    throw invalidOption('REDIS_TLS_CA_FILE', `cannot read ${show(caFile)} (${code}).`);
  }
  // PEM is ASCII, so dropping the rest undoes a byte-order mark and UTF-16 alike.
  const ca = bytes.toString('latin1').replace(/[^\n -~]/g, '');
  if (!ca.includes('CERTIFICATE-----')) {
    throw invalidOption('REDIS_TLS_CA_FILE', `${show(caFile)} holds no PEM certificate.`);
  }
  return { ca };
}
