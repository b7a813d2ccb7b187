import { once } from 'node:events';
import { type AddressInfo, type Socket, connect, createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';

export interface Relay {
  readonly host: string;
  readonly port: number;
  /** How many chunks of data have come from clients. */
  readonly requests: number;
  /** In ms, each way. */
  delay: number;
  /** Passes on the next request chunk that matches, drops its reply and hangs up. Calls queue. */
  dropNextReply(match?: string | RegExp): void;
  /** Goes silent without closing, on new connections too. What is sent meanwhile is held. */
  stall(): void;
  /** Delivers what was held, and carries on. */
  resume(): void;
  /** Drops all that the open connections send from now on, as a NAT that forgot them. New ones work. */
  forget(): void;
  /** Closes the open connections and forgets what they held. New ones are accepted. */
  hangUp(): void;
  close(): Promise<void>;
}

/** A TCP relay on loopback that puts network faults between a client and a node. */
export async function startRelay(
  target: { host: string; port: number },
  { delay = 0 } = {},
): Promise<Relay> {
  const sockets = new Set<Socket>();
  const forgotten = new WeakSet<Socket>();
  const drops: (string | RegExp)[] = [];
  let held: (() => void)[] | undefined;
  let requests = 0;

  const pass = (step: () => void) => (held ? held.push(step) : step());
  const hangUp = () => sockets.forEach((socket) => socket.destroy());

  function takeDrop(chunk: Buffer): boolean {
    const index = drops.findIndex((match) =>
      typeof match === 'string' ? chunk.includes(match) : chunk.toString().search(match) >= 0,
    );
    if (index >= 0) drops.splice(index, 1);
    return index >= 0;
  }

  const server = createServer({ noDelay: true }, (client) => {
    const upstream = connect({ host: target.host, port: target.port, noDelay: true });
    let doomed = false;
    // One chain for the connection, so that a change of the delay reorders nothing.
    let delayed: Promise<unknown> | undefined;
    const deliver = (step: () => void) => {
      if (forgotten.has(client)) return;
      if (!delay && !delayed) pass(step);
      else delayed = Promise.all([delayed, delay && sleep(delay)]).then(() => pass(step));
    };

    client.on('data', (chunk) => {
      requests++;
      deliver(() => {
        if (doomed || !upstream.writable) return;
        doomed = takeDrop(chunk);
        upstream.write(chunk);
      });
    });
    upstream.on('data', (chunk) =>
      deliver(() => {
        if (doomed) client.destroy();
        else if (client.writable) client.write(chunk);
      }),
    );
    for (const [socket, other] of [
      [client, upstream],
      [upstream, client],
    ]) {
      sockets.add(socket);
      socket.on('error', () => {});
      socket.on('close', () => {
        sockets.delete(socket);
        deliver(() => other.end());
      });
    }
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');

  return {
    host: '127.0.0.1',
    port: (server.address() as AddressInfo).port,
    get requests() {
      return requests;
    },
    get delay() {
      return delay;
    },
    set delay(ms) {
      delay = ms;
    },
    dropNextReply: (match = '') => void drops.push(match),
    stall: () => void (held ??= []),
    resume() {
      const steps = held ?? [];
      held = undefined;
      steps.forEach((step) => step());
    },
    forget: () => sockets.forEach((socket) => forgotten.add(socket)),
    hangUp,
    async close() {
      hangUp();
      await new Promise((resolve) => server.close(resolve));
    },
  };
}
