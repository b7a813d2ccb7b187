import { randomInt } from 'node:crypto';
import { type Socket, createSocket } from 'node:dgram';
import { lookup } from 'node:dns/promises';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { isLoopback } from './deployment-options.js';

// Below the ephemeral range, where any outgoing connection could take the port of a killed node.
const FIRST_FREE_PORT = 12_000;
const LAST_FREE_PORT = 26_000;
const MAX_DRAWS = 200;

export class PortInUseError extends Error {
  constructor(port: number) {
    super(`Port ${port} is in use. Stop what listens there, or choose another \`port\`.`);
  }
}

/** The addresses behind a node's name, which must all be on this machine. */
export async function loopbackAddresses(host: string): Promise<string[]> {
  const found = await lookup(host, { all: true }).catch(() => []);
  const addresses = [...new Set(found.map(({ address }) => address))].sort();
  if (addresses.length > 0 && addresses.every(isLoopback)) return addresses;
  throw new Error(`announceHostnames: ${host} must resolve to a loopback address.`);
}

/**
 * Keeps deployments off each other's ports, across processes and while a node is down. A claim is
 * a UDP socket on the same number: it is atomic, leaves TCP to the server and dies with its owner.
 */
export class PortClaims {
  private readonly sockets: Socket[] = [];

  async claim(host: string, port: number): Promise<number> {
    const socket = createSocket('udp4').unref();
    try {
      await once(socket.bind({ address: '127.0.0.1', port, exclusive: true }), 'listening');
      await tryListening(host, port);
    } catch (error) {
      socket.close();
      throw (error as NodeJS.ErrnoException).code === 'EADDRINUSE'
        ? new PortInUseError(port)
        : error;
    }
    this.sockets.push(socket);
    return port;
  }

  async claimAny(host: string): Promise<number> {
    for (let draw = 1; ; draw++) {
      try {
        return await this.claim(host, randomInt(FIRST_FREE_PORT, LAST_FREE_PORT));
      } catch (error) {
        if (!(error instanceof PortInUseError) || draw === MAX_DRAWS) throw error;
      }
    }
  }

  async release(): Promise<void> {
    await Promise.all(this.sockets.splice(0).map((socket) => once(socket.close(), 'close')));
  }
}

async function tryListening(host: string, port: number): Promise<void> {
  const [address] = await loopbackAddresses(host);
  const server = createServer((socket) => socket.destroy());
  await once(server.listen({ host: address, port, exclusive: true }), 'listening');
  await once(server.close(), 'close');
}
