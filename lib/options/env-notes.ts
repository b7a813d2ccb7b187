import { CLIENT_OPTIONS } from './options-schema.js';
import { fold } from './schema.js';

/** A variable that is set and has no effect. It matters only while `option` is not set otherwise. */
export interface EnvNote {
  message: string;
  /** Such as `db` or `tls.ca`. */
  option?: string;
}

/** The key under which notes travel with the options, through spreads, to the app's logger. */
export const ENV_NOTES = Symbol('ignored variables');

/** An option, the variable that sets it if there is one, and what other tools call that. */
type Setting = [option: string, variable?: string, others?: string];

const SETTINGS: Setting[] = [
  ['sentinels', 'SENTINELS', 'SENTINEL_HOSTS SENTINEL_NODES SENTINEL_ADDRESSES SENTINEL_URL'],
  ['masterName', 'MASTER_NAME', 'MASTER_SET MASTER_GROUP SENTINEL_MASTER SENTINEL_NAME'],
  ['masterName', 'MASTER_NAME', 'SENTINEL_MASTER_NAME SENTINEL_MASTER_SET SENTINEL_SERVICE'],
  ['url', 'URL', 'URI DSN CONNECTION_STRING TLS_URL URL_FILE'],
  ['host', 'HOST', 'HOSTNAME ADDR SERVER'],
  ['username', 'USERNAME', 'USER USERNAME_FILE'],
  ['password', 'PASSWORD', 'PASS PASSWD PWD AUTH AUTH_TOKEN'],
  ['password', 'PASSWORD_FILE', 'PASS_FILE PASSWORD_PATH'],
  ['sentinelUsername', 'SENTINEL_USERNAME', 'SENTINEL_USER'],
  ['sentinelPassword', 'SENTINEL_PASSWORD', 'SENTINEL_PASS SENTINEL_AUTH'],
  ['db', 'DB', 'DATABASE DB_INDEX DB_NUMBER'],
  ['keyPrefix', 'KEY_PREFIX', 'PREFIX NAMESPACE'],
  ['tls', 'TLS', 'SSL USE_SSL USE_TLS SSL_ENABLED TLS_ENABLED ENABLE_TLS'],
  ['tls.ca', 'TLS_CA_FILE', 'CA CA_FILE CA_CERT TLS_CA TLS_CA_CERT_FILE SSL_CA_CERTS'],
  ['tls.cert', undefined, 'TLS_CERT_FILE SSL_CERTFILE'],
  ['tls.key', undefined, 'TLS_KEY_FILE SSL_KEYFILE'],
  ['tls.servername'],
  ['tls.rejectUnauthorized', undefined, 'REJECT_UNAUTHORIZED'],
  ['cache.ttl'],
  ['cache.enabled'],
  ['retry.attempts'],
  // Kubernetes sets a port unasked.
  ...CLIENT_OPTIONS.filter((option) => option !== 'port').map((option): Setting => [option]),
];

/** As in `REDIS_SENTINEL_HOST_1`. Other numbers mark a second Redis, or a port from Kubernetes. */
const SENTINEL_NUMBER = /(?<=SENTINEL(_HOST)?)_?\d+(?=(_HOST)?$)/i;

/** Notes on the variables among `names` that look meant for us. No note quotes a value. */
export function noteLookalikes(names: readonly string[]): EnvNote[] {
  return names.flatMap((name) => {
    const [, rest] = /^(?:REDIS|VALKEY)_?(\D+)$/i.exec(name.replace(SENTINEL_NUMBER, '')) ?? [];
    if (rest === undefined) return [];
    const [option, variable] =
      SETTINGS.find(([known, own = known, others = own]) =>
        [own, ...others.split(' ')].some((one) => fold(one) === fold(rest)),
      ) ?? [];
    if (!option || name === `REDIS_${variable}`) return [];
    const fix = variable
      ? `the variable that is read is REDIS_${variable}`
      : `no variable sets ${option}, so pass it as an option`;
    return { option, message: `${name} is ignored; ${fix}.` };
  });
}

export function envNotesOf(options: unknown): EnvNote[] {
  return (options as { [ENV_NOTES]?: EnvNote[] } | undefined)?.[ENV_NOTES] ?? [];
}
