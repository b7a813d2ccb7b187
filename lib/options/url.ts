import { invalidOption } from '../errors.js';
import {
  type Address,
  parseAddress,
  REDIS_PORT,
  SENTINEL_PORT,
  splitAddresses,
} from './address.js';
import { PASSWORD_SETTING } from './show.js';
import { defined, readFlag } from './value-schemas.js';

export interface UrlParts {
  sentinels?: Address[];
  server?: Address;
  masterName?: string;
  username?: string;
  password?: string;
  db?: number;
  family?: 0 | 4 | 6;
  secure: boolean;
}

type Refuse = (problem: string) => never;

const FORMS =
  'Use redis+sentinel://[user:password@]host:port,host:port/masterName[/db] or ' +
  'redis://[user:password@]host:port[/db], with rediss for TLS.';

const SEVERAL_SERVERS = 'it names several hosts without +sentinel';

const SCHEME = /^(?:(?:redis|valkey)(s)?([+-]sentinel)?|(sentinel))$/i;
/** The login ends at the last @, so that a password may hold @, / or # unescaped. */
const PARTS = /^([a-z+-]+):\/\/(?:(.*)@)?([^@?#]*)(?:\?([^@#]*))?(?:#([^@]*))?$/is;
const NEXT_URL = /[,;] ?(?=[a-z+-]{0,8}sentinel:\/\/)/i;
const REPEATED_LOGIN = /^[a-z+-]+:\/\/(.{1,4096}?@)[^@]*, ?\1/is;

/** The parameters of a query, as other clients spell them. */
const PARAMETERS = new Map([
  ['family', 'family'],
  ['db', 'db'],
  ['database', 'db'],
  ['tls', 'tls'],
  ['ssl', 'tls'],
  ['name', 'masterName'],
  ['mastername', 'masterName'],
  ['sentinelmasterid', 'masterName'],
]);

export function hasPassword(url: string): boolean {
  return splitUrls(url.trim()).some((one) => {
    const login = PARTS.exec(one)?.[2] ?? '';
    return login.slice(login.indexOf(':') + 1) !== '';
  });
}

/**
 * `URL` cannot read a list of hosts. No error here quotes the text, because a mistyped URL can
 * have its password anywhere.
 */
export function parseUrl(url: string, option: string): UrlParts {
  const refuse = (problem: string): never => {
    throw invalidOption(option, `${problem}. ${FORMS}`);
  };
  const [first, ...others] = splitUrls(url.trim()).map((one) => parseOne(one, refuse));
  return others.reduce((all, one) => join(all, one, refuse), first!);
}

/** Celery gives a whole URL for each sentinel. Others repeat only the login. */
function splitUrls(url: string): string[] {
  return url.split(NEXT_URL).map((one) => {
    const login = REPEATED_LOGIN.exec(one)?.[1];
    return login ? one.replaceAll(`, ${login}`, ',').replaceAll(`,${login}`, ',') : one;
  });
}

function join(all: UrlParts, { sentinels, secure, ...one }: UrlParts, refuse: Refuse): UrlParts {
  if (!all.sentinels || !sentinels) return refuse(SEVERAL_SERVERS);
  for (const [name, value] of Object.entries(defined(one))) {
    const known = all[name as keyof UrlParts];
    if (known !== undefined && known !== value) refuse(`its parts differ in their ${name}`);
  }
  return {
    ...all,
    ...defined(one),
    sentinels: [...all.sentinels, ...sentinels],
    secure: all.secure || secure,
  };
}

function parseOne(url: string, refuse: Refuse): UrlParts {
  const decode = (part: string | undefined): string | undefined => {
    try {
      return part ? decodeURIComponent(part) : undefined;
    } catch {
      return refuse('it has a % that starts no escape; write a literal % as %25');
    }
  };

  const [, scheme = '', login = '', location = '', search, fragment] = PARTS.exec(url) ?? [];
  const [, secure, suffix, bare] =
    SCHEME.exec(scheme) ?? refuse('it does not start with a known scheme');
  const isSentinel = Boolean(suffix ?? bare);
  // It would become part of the master's name, which errors and events quote.
  if ([location, search, fragment].some((part = '') => PASSWORD_SETTING.test(part))) {
    refuse('it has a password after its host; put that before the @, or in the password option');
  }
  const query = readQuery(search, refuse);

  const [hostList = '', ...path] = location.replace(/\/$/, '').split('/');
  const hosts = splitAddresses(hostList).map(
    (host, index) =>
      parseAddress(host, isSentinel ? SENTINEL_PORT : REDIS_PORT) ??
      refuse(`its address number ${index + 1} is not host:port`),
  );
  if (hosts.length === 0) refuse('it names no host');
  if (!isSentinel && hosts.length > 1) refuse(SEVERAL_SERVERS);

  // Lettuce names the master after a # or in the query. It and Celery have only a db in the path.
  const namedAfterPath = decode(fragment) ?? query.masterName;
  if (namedAfterPath && !isSentinel) refuse('it names a master without +sentinel');
  const hasOnlyDb = namedAfterPath || (suffix?.[0] !== '+' && /^\d+$/.test(path.join('/')));
  const masterName = isSentinel && !hasOnlyDb ? decode(path.shift()) : namedAfterPath;
  const db = path.shift() ?? query.db;
  if (path.length > 0) refuse('its path is too long');
  if (db !== undefined && !/^\d{1,9}$/.test(db)) {
    const why = namedAfterPath ? '; the master is named after the path, so not in it' : '';
    refuse(`its database is not a whole number${why}`);
  }
  if (query.db !== undefined && query.db !== db) refuse('it names two databases');
  if (!/^[046]$/.test(query.family ?? '0')) refuse('its family is not 4, 6, or 0 for both');
  const wantsTls = readFlag(query.tls ?? Boolean(secure)) ?? refuse('its tls is not true or false');
  if (secure && !wantsTls) refuse('its scheme asks for TLS, and its query for none');

  const colon = login.indexOf(':');
  return {
    ...(isSentinel ? { sentinels: hosts, masterName } : { server: hosts[0] }),
    username: colon < 0 ? undefined : decode(login.slice(0, colon)),
    // As for redis-cli, a login with no colon is the password.
    password: decode(login.slice(colon + 1)),
    db: db === undefined ? undefined : Number(db),
    ...(query.family && { family: Number(query.family) as UrlParts['family'] }),
    secure: wantsTls,
  };
}

function readQuery(search: string | undefined, refuse: Refuse): Partial<Record<string, string>> {
  const entries = [...new URLSearchParams(search)].map(([name, value], index): [string, string] => [
    PARAMETERS.get(name.toLowerCase()) ??
      refuse(
        `parameter number ${index + 1} of its query is not family, db, tls or masterName; ` +
          'remove it, or look for an option that does the same',
      ),
    value,
  ]);
  return Object.fromEntries(entries);
}
