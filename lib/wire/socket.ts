import { connect, isIP, type OnReadOpts, Socket } from 'node:net';
import { checkServerIdentity, connect as connectTls } from 'node:tls';
import type { Address } from '../options/address.js';
import type { Access } from '../options/settings.js';
import { sharedLookup } from './lookup.js';
import { afterReading, type Cancel } from './timers.js';

/** Where to dial. `announced` is what Sentinel called the node, if `natMap` changed that. */
export interface Endpoint extends Address {
  announced?: Address;
}

/** An endpoint as users see it. */
export function plainAddress({ host, port }: Address): Address {
  return { host, port };
}

/** Keeps a NAT from forgetting a connection that only waits, and finds a dead one in 11 s. */
export const KEEP_ALIVE_MS = 1_000;
/** TCP repeats a lost SYN ever more slowly, and would miss the network's return by seconds. */
const NEXT_ATTEMPT_MS = 400;

/**
 * Resolves once TCP is connected, before any TLS handshake. Until then it starts attempt after
 * attempt, and the first to get through wins. The name is resolved afresh each time.
 * @param first Which of a name's addresses to try first.
 * @param onread Takes the place of the `data` event.
 */
export function openSocket(
  endpoint: Endpoint,
  access: Access,
  signal: AbortSignal,
  first = 0,
  onread?: OnReadOpts,
): Promise<Socket> {
  return new Promise((resolve, reject) => {
    const attempts = new Set<Socket>();
    let cancelNext: Cancel | undefined;

    const settle = (outcome: Socket | Error): void => {
      cancelNext?.();
      signal.removeEventListener('abort', abort);
      for (const socket of attempts) if (socket !== outcome) socket.destroy();
      if (outcome instanceof Socket)
        resolve(outcome.setNoDelay(true).setKeepAlive(true, KEEP_ALIVE_MS));
      else reject(outcome);
    };
    const abort = (): void => settle(signal.reason as Error);
    const attempt = (): void => {
      const socket = startConnecting(endpoint, access, first + attempts.size, onread);
      const planNext = (): void => {
        cancelNext?.();
        if (!socket.destroyed) cancelNext = afterReading(NEXT_ATTEMPT_MS, attempt);
      };
      attempts.add(socket);
      socket.on('error', settle).once('connect', () => settle(socket.off('error', settle)));
      if (isIP(endpoint.host)) planNext();
      else socket.once('lookup', planNext);
    };

    if (signal.aborted) return abort();
    signal.addEventListener('abort', abort);
    attempt();
  });
}

function startConnecting(
  endpoint: Endpoint,
  { tls, family }: Access,
  first: number,
  onread?: OnReadOpts,
): Socket {
  const { host, port, announced } = endpoint;
  const lookup = sharedLookup(first);
  if (!tls) return connect({ host, port, family, lookup, onread });
  return connectTls({
    servername: isIP(host) ? undefined : host,
    lookup,
    // Behind NAT, a certificate may be made out to either of the node's two names.
    checkServerIdentity: (name, certificate) => {
      const mismatch = checkServerIdentity(name, certificate);
      const fitsAnnounced = announced && !checkServerIdentity(announced.host, certificate);
      return fitsAnnounced ? undefined : mismatch;
    },
    ...tls,
    ...{ host, port, family, onread },
  });
}
