import { parseEnv } from 'node:util';
import { redisOptionsFromEnv } from '../options/env.js';
import type { RedisSentinelOptions } from '../options/options.types.js';
import { resolveOptions } from '../options/resolve-options.js';
import { type ClientSettings, DEFAULT_CLIENT } from '../options/settings.js';
import { parseUrl } from '../options/url.js';
import type { Flags, FlagTable } from './flags.js';

/** The flags that stand for a variable: `--master-name` for REDIS_MASTER_NAME. */
const VARIABLE_FLAGS: Record<string, string> = {
  url: 'url',
  sentinels: 'host:port,…',
  'master-name': 'name',
  username: 'name',
  password: 'password',
  'sentinel-username': 'name',
  'sentinel-password': 'password',
  db: 'number',
  'key-prefix': 'prefix',
  'tls-ca-file': 'file',
};

const variableOf = (flag: string): string => `REDIS_${flag.toUpperCase().replaceAll('-', '_')}`;

/** How to reach a deployment. */
export const TARGET_FLAGS: FlagTable = {
  'env-file': { value: 'file', help: 'REDIS_* variables that override the environment' },
  ...Object.fromEntries(
    Object.entries(VARIABLE_FLAGS).map(([flag, value]) => [
      flag,
      { value, help: `overrides ${variableOf(flag)}` },
    ]),
  ),
  tls: { help: 'use TLS, as REDIS_TLS=true does' },
  'tls-cert-file': { value: 'file', help: 'a client certificate' },
  'tls-key-file': { value: 'file', help: 'its private key' },
  'tls-servername': { value: 'name', help: "the name to expect in the servers' certificates" },
  'sentinel-tls': { value: 'true|false', help: 'TLS for the sentinels, where it differs' },
  'nat-map': { value: 'from=to', multiple: true, help: 'where to reach an announced host:port' },
  timeout: { value: 'duration', help: 'how long a node may take to answer (2s)' },
};

/** The settings that the module's default client would have: flags over file over environment. */
export function readSettings(flags: Flags, more: RedisSentinelOptions = {}): ClientSettings {
  const file = parseEnv(flags.file('env-file') ?? '') as Record<string, string>;
  const given = Object.fromEntries(
    Object.keys(VARIABLE_FLAGS).map((flag) => [variableOf(flag), flags.text(flag)]),
  );
  if (flags.has('tls')) given.REDIS_TLS = 'true';

  const options = [process.env, file, given].map((env) => redisOptionsFromEnv(env)).reduce(overlay);
  return resolveOptions({
    ...options,
    tls: withTlsFlags(options.tls, flags),
    sentinelTls: flags.text('sentinel-tls'),
    natMap: flags.pairs('nat-map'),
    ...more,
  }).get(DEFAULT_CLIENT)!;
}

/** What a URL says must beat a stray variable, or `failover` could hit another group. */
function overlay(lower: RedisSentinelOptions, upper: RedisSentinelOptions): RedisSentinelOptions {
  const kept = { ...lower };
  if (upper.sentinels) delete kept.url;
  if (upper.url) {
    const parts = parseUrl(upper.url, 'url');
    delete kept.sentinels;
    for (const option of ['masterName', 'username', 'password', 'db'] as const) {
      if (parts[option] !== undefined) delete kept[option];
    }
    if (parts.secure) kept.tls ||= true;
  }
  // `true` says nothing against a CA from below.
  return { ...kept, ...upper, ...(upper.tls === true && { tls: kept.tls || true }) };
}

function withTlsFlags(tls: RedisSentinelOptions['tls'], flags: Flags): RedisSentinelOptions['tls'] {
  const extras = Object.entries({
    cert: flags.file('tls-cert-file'),
    key: flags.file('tls-key-file'),
    servername: flags.text('tls-servername'),
  }).filter(([, value]) => value !== undefined);
  if (extras.length === 0) return tls;
  return { ...(typeof tls === 'object' && tls), ...Object.fromEntries(extras) };
}
