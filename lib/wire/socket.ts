import { connect, isIP, type Socket } from 'node:net';
import { checkServerIdentity, connect as connectTls } from 'node:tls';
import type { Address } from '../options/address.js';
import type { Access } from '../options/settings.js';

/** Where to dial. `announced` is what Sentinel called the node, if `natMap` changed that. */
export interface Endpoint extends Address {
  announced?: Address;
}

/** Lets the kernel find a dead peer behind a connection that only waits, as `BLPOP 0` does. */
const KEEP_ALIVE_MS = 10_000;

/** Starts to connect. The name is resolved afresh each time. */
export function openSocket({ host, port, announced }: Endpoint, { tls, family }: Access): Socket {
  const socket = tls
    ? connectTls({
        servername: isIP(host) ? undefined : host,
        // Behind NAT, a certificate may be made out to either of the node's two names.
        checkServerIdentity: (name, certificate) => {
          const mismatch = checkServerIdentity(name, certificate);
          const fitsAnnounced = announced && !checkServerIdentity(announced.host, certificate);
          return fitsAnnounced ? undefined : mismatch;
        },
        ...tls,
        ...{ host, port, family },
      })
    : connect({ host, port, family });
  socket.once('connect', () => socket.setNoDelay(true).setKeepAlive(true, KEEP_ALIVE_MS));
  return socket;
}
