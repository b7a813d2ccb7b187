import { invalidOption } from '../errors.js';
import {
  type Address,
  formatAddress,
  parseAddress,
  REDIS_PORT,
  SENTINEL_PORT,
  splitAddresses,
} from './address.js';
import type { NatMap } from './settings.js';
import { show } from './show.js';
import { defined, isBlank, isRecord, optional, Problem, readNumber } from './value-schemas.js';

const HINT = 'write host:port, or [::1]:port for IPv6';

/** No real port is this, so it can stand for "not given". */
const ANY_PORT = 1;

function readAddress(value: unknown, defaultPort: number): Address | Problem {
  if (typeof value === 'string') {
    if (/[@/]/.test(value)) return new Problem(`a URL belongs in the url option; here, ${HINT}`);
    return parseAddress(value, defaultPort) ?? new Problem(`${show(value)} is no address; ${HINT}`);
  }
  if (!isRecord(value) || typeof value.host !== 'string') {
    return new Problem('each address is a string, or an object with host and port');
  }
  const host = value.host.trim().replace(/^\[(.*)\]$/, '$1');
  const port = isBlank(value.port) ? defaultPort : (value.port as number);
  return readAddress(formatAddress({ host, port }), defaultPort);
}

function readAddresses(value: unknown, defaultPort: number): Address[] | Problem {
  const items: unknown[] = Array.isArray(value) ? value : [value];
  // Checked before the split, which could cut a password into pieces that an error would quote.
  const parts = items.flatMap((item) =>
    typeof item === 'string' && !/[@/]/.test(item) ? splitAddresses(item) : [item],
  );
  const addresses = new Map<string, Address>();
  for (const part of parts) {
    const address = readAddress(part, defaultPort);
    if (address instanceof Problem) return address;
    addresses.set(formatAddress(address), address);
  }
  return addresses.size > 0 ? [...addresses.values()] : new Problem(`the list is empty; ${HINT}`);
}

/** The single server of `host` and `port`. A port in `host` is taken if `port` is not set. */
export function readServer(host: unknown, port: unknown, path: string): Address {
  const address =
    typeof host === 'string' ? readAddress(host, REDIS_PORT) : new Problem('give a string');
  if (address instanceof Problem) throw invalidOption(`${path}host`, `${address.message}.`);
  const number = port === undefined ? address.port : readNumber(port);
  if (!Number.isInteger(number) || number < 1 || number > 65_535) {
    // Not quoted: a URL that was put here can hold a password.
    throw invalidOption(`${path}port`, 'give a whole number from 1 to 65535.');
  }
  return { host: address.host, port: number };
}

/** Other keys are let be, as an address may be a record from service discovery. */
const ACCESS_KEY = /user|pass|auth|tls|ssl|family/i;
const sentinelList = optional((value) => readAddresses(value, SENTINEL_PORT));

export const sentinels = sentinelList.warning((value) => {
  const strays = [value]
    .flat()
    .flatMap((entry) => (isRecord(entry) ? Object.keys(defined(entry)) : []))
    .filter((key) => ACCESS_KEY.test(key));
  if (strays.length === 0) return undefined;
  return (
    `${[...new Set(strays)].map(show).join(', ')} in an address is ignored; all sentinels ` +
    'share sentinelUsername, sentinelPassword, sentinelTls and family'
  );
});

export const preferredReplicas = optional((value) => {
  if (typeof value === 'function') return value as (replica: Address) => boolean;
  const list = readAddresses(value, ANY_PORT);
  if (list instanceof Problem) return list;
  return (replica: Address) =>
    list.some(({ host, port }) => host === replica.host && [ANY_PORT, replica.port].includes(port));
});

export const natMap = optional<NatMap>((value) => {
  if (typeof value === 'function') return natFunction(value as (announced: string) => unknown);
  if (!isRecord(value)) return new Problem("give a table by 'host:port', or a function");

  const table = new Map<string, Address>();
  for (const [key, entry] of Object.entries(value)) {
    const port = /:(\d+)$/.exec(key.trim());
    if (!port) return new Problem(`the key ${show(key)} is not host:port`);
    const from = readAddress({ host: key.trim().slice(0, port.index), port: port[1] }, ANY_PORT);
    if (from instanceof Problem) return from;
    const to = readAddress(entry, from.port);
    if (to instanceof Problem) return to;
    table.set(formatAddress(from), to);
  }
  return (announced) => table.get(formatAddress(announced));
});

function natFunction(map: (announced: string) => unknown): NatMap {
  return (announced) => {
    const key = formatAddress(announced);
    const answer = map(key);
    if (isBlank(answer)) return undefined;
    const address = readAddress(answer, announced.port);
    if (address instanceof Problem)
      throw invalidOption('natMap', `for ${key}, ${address.message}.`);
    return address;
  };
}
