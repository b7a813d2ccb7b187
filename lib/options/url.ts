import { invalidOption } from '../errors.js';
import {
  type Address,
  parseAddress,
  REDIS_PORT,
  SENTINEL_PORT,
  splitAddresses,
} from './address.js';

export interface UrlParts {
  sentinels?: Address[];
  server?: Address;
  masterName?: string;
  username?: string;
  password?: string;
  db?: number;
  secure: boolean;
}

const FORMS =
  'Use redis+sentinel://[user:password@]host:port,host:port/masterName[/db] or ' +
  'redis://[user:password@]host:port[/db], with rediss for TLS.';

/**
 * `URL` cannot read a list of hosts. No error here quotes the text, because a mistyped URL can
 * have its password anywhere.
 */
export function parseUrl(url: string, option: string): UrlParts {
  const refuse = (problem: string): never => {
    throw invalidOption(option, `${problem}. ${FORMS}`);
  };
  const decode = (part: string | undefined): string | undefined => {
    try {
      return part ? decodeURIComponent(part) : undefined;
    } catch {
      return refuse('it has a % that starts no escape; write a literal % as %25');
    }
  };

  // The login ends at the last @, so that a password may hold @, / or # unescaped.
  const [, secure, sentinel, login = '', location = ''] =
    /^redis(s)?(\+sentinel)?:\/\/(?:(.*)@)?([^@]*)$/is.exec(url.trim()) ??
    refuse('it does not start with a known scheme');
  if (/[?#]/.test(location)) refuse('it has a query or a fragment; give those settings as options');

  const [hostList = '', ...path] = location.replace(/\/$/, '').split('/');
  const hosts = splitAddresses(hostList).map(
    (host, index) =>
      parseAddress(host, sentinel ? SENTINEL_PORT : REDIS_PORT) ??
      refuse(`its address number ${index + 1} is not host:port`),
  );
  if (hosts.length === 0) refuse('it names no host');
  if (!sentinel && hosts.length > 1) refuse('it names several hosts without +sentinel');

  const masterName = sentinel ? decode(path.shift()) : undefined;
  const db = path.shift();
  if (path.length > 0) refuse('its path is too long');
  if (db !== undefined && !/^\d{1,9}$/.test(db)) refuse('its database is not a whole number');

  const colon = login.indexOf(':');
  return {
    ...(sentinel ? { sentinels: hosts, masterName } : { server: hosts[0] }),
    username: colon < 0 ? undefined : decode(login.slice(0, colon)),
    // As for redis-cli, a login with no colon is the password.
    password: decode(login.slice(colon + 1)),
    db: db === undefined ? undefined : Number(db),
    secure: secure !== undefined,
  };
}
