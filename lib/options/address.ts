import { isIPv6 } from 'node:net';

export interface Address {
  host: string;
  port: number;
}

export const SENTINEL_PORT = 26379;
export const REDIS_PORT = 6379;

export function formatAddress({ host, port }: Address): string {
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}

export function sameAddress(a: Address | undefined, b: Address | undefined): boolean {
  return a?.host === b?.host && a?.port === b?.port;
}

/** Reads `host`, `host:port`, `[::1]` or `[::1]:port`. `undefined` for anything else. */
export function parseAddress(text: string, defaultPort: number): Address | undefined {
  const trimmed = text.trim();
  // '::1:6379' is a valid address, but more likely one whose brackets were forgotten.
  if (isIPv6(trimmed) && !/[^:]:\d{4}$/.test(trimmed)) return { host: trimmed, port: defaultPort };

  const [, ipv6, name, digits] =
    /^(?:\[([^\]]+)\]|([\p{L}\p{N}_.-]+))(?: *: *(\d{1,5}))?$/u.exec(trimmed) ?? [];
  const host = ipv6 !== undefined && isIPv6(ipv6) ? ipv6 : name;
  const port = digits === undefined ? defaultPort : Number(digits);
  return host !== undefined && port >= 1 && port <= 65535 ? { host, port } : undefined;
}

/** Splits a list as people type it: commas, semicolons or spaces, and a trailing separator. */
export function splitAddresses(text: string): string[] {
  return text
    .split(':')
    .map((part) => part.trim())
    .join(':')
    .split(/[\s,;]+/)
    .filter(Boolean);
}
