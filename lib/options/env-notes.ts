import type { RedisClientOptions } from './options-types.js';
import { fold } from './schema.js';

/** A variable that is set and has no effect. It matters only while `option` is not set otherwise. */
export interface EnvNote {
  message: string;
  option?: keyof RedisClientOptions;
}

/** The key under which notes travel with the options, through spreads, to the app's logger. */
export const ENV_NOTES = Symbol('ignored variables');

/** Each variable that we read, its option, and what other tools call it after `REDIS_`. */
const VARIABLES: [string, keyof RedisClientOptions, string][] = [
  ['SENTINELS', 'sentinels', 'SENTINEL_HOSTS SENTINEL_NODES SENTINEL_ADDRESSES SENTINEL_URL'],
  ['MASTER_NAME', 'masterName', 'MASTER_SET MASTER_GROUP SENTINEL_MASTER SENTINEL_NAME'],
  ['MASTER_NAME', 'masterName', 'SENTINEL_MASTER_NAME SENTINEL_MASTER_SET SENTINEL_SERVICE'],
  ['URL', 'url', 'URI DSN CONNECTION_STRING TLS_URL'],
  ['HOST', 'host', 'HOSTNAME ADDR SERVER'],
  ['USERNAME', 'username', 'USER'],
  ['PASSWORD', 'password', 'PASS PASSWD PWD AUTH AUTH_TOKEN'],
  ['PASSWORD_FILE', 'password', 'PASS_FILE PASSWORD_PATH'],
  ['SENTINEL_USERNAME', 'sentinelUsername', 'SENTINEL_USER'],
  ['SENTINEL_PASSWORD', 'sentinelPassword', 'SENTINEL_PASS SENTINEL_AUTH'],
  ['DB', 'db', 'DATABASE DB_INDEX DB_NUMBER'],
  ['KEY_PREFIX', 'keyPrefix', 'PREFIX NAMESPACE'],
  ['TLS', 'tls', 'SSL USE_SSL USE_TLS SSL_ENABLED TLS_ENABLED ENABLE_TLS'],
  ['TLS_CA_FILE', 'tls', 'CA CA_FILE CA_CERT TLS_CA TLS_CA_CERT_FILE SSL_CA_CERTS'],
];

/** Notes on the variables among `names` that look meant for us. No note quotes a value. */
export function noteLookalikes(names: readonly string[]): EnvNote[] {
  return names.flatMap((name) => {
    const [, rest] = /^REDIS_?(.+)/i.exec(name) ?? [];
    if (rest === undefined) return [];
    const [ours, option] =
      VARIABLES.find(([own, , others]) =>
        [own, ...others.split(' ')].some((one) => fold(one) === fold(rest)),
      ) ?? [];
    if (!ours || name === `REDIS_${ours}`) return [];
    return { option, message: `${name} is ignored; the variable that is read is REDIS_${ours}.` };
  });
}

export function envNotesOf(options: unknown): EnvNote[] {
  return (options as { [ENV_NOTES]?: EnvNote[] } | undefined)?.[ENV_NOTES] ?? [];
}
