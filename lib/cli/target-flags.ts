import { redisOptionsFromEnv } from '../options/env.js';
import type { RedisSentinelOptions } from '../options/options-types.js';
import { resolveOptions } from '../options/resolve-options.js';
import { type ClientSettings, DEFAULT_CLIENT } from '../options/settings.js';
import { parseUrl } from '../options/url.js';
import { readEnvFile, type Variables } from './env-file.js';
import type { Flags, FlagTable } from './flags.js';
import type { Printer } from './printer.js';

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
export function readSettings(
  flags: Flags,
  output: Pick<Printer, 'note'>,
  more: RedisSentinelOptions = {},
): ClientSettings {
  const note = (text: string): void => output.note(text);
  const file = readEnvFile(flags, note);
  const given: Variables = {};
  for (const flag of Object.keys(VARIABLE_FLAGS)) {
    if (flags.has(flag)) given[variableOf(flag)] = flags.text(flag);
  }
  if (flags.has('tls') || flags.has('tls-ca-file')) given.REDIS_TLS = 'true';

  const options = redisOptionsFromEnv(overlay(overlay(process.env, file), given));
  return resolveOptions(
    {
      ...options,
      tls: withTlsFlags(options.tls, flags),
      sentinelTls: flags.text('sentinel-tls'),
      natMap: flags.pairs('nat-map'),
      ...more,
    },
    note,
  ).get(DEFAULT_CLIENT)!;
}

/** What a URL says must beat a stray variable, or `failover` could hit another group. */
function overlay(lower: Variables, upper: Variables): Variables {
  const kept = { ...lower };
  const { url, sentinels } = redisOptionsFromEnv({
    REDIS_URL: upper.REDIS_URL,
    REDIS_SENTINELS: upper.REDIS_SENTINELS,
  });
  if (sentinels) delete kept.REDIS_URL;
  if (url) {
    const { masterName, username, password, db, secure } = parseUrl(url, 'url');
    delete kept.REDIS_SENTINELS;
    if (masterName) delete kept.REDIS_MASTER_NAME;
    if (username) delete kept.REDIS_USERNAME;
    if (password) delete kept.REDIS_PASSWORD;
    if (db !== undefined) delete kept.REDIS_DB;
    if (secure) delete kept.REDIS_TLS;
  }
  return { ...kept, ...upper };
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
