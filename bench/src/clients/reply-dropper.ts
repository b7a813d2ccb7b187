import { once } from 'node:events';
import { type AddressInfo, connect, createServer } from 'node:net';

export interface ReplyDropper {
  port: number;
  /** Passes on the next INCR, drops its reply and hangs up. */
  dropNext(): void;
  close(): void;
}

/** A relay on loopback to the server at `port`. */
export async function startReplyDropper(port: number): Promise<ReplyDropper> {
  let isArmed = false;
  const server = createServer((client) => {
    const upstream = connect(port, '127.0.0.1');
    let isDoomed = false;
    client.on('data', (chunk) => {
      if (isArmed && /\nincr\r/i.test(chunk.toString())) [isArmed, isDoomed] = [false, true];
      upstream.write(chunk);
    });
    upstream.on('data', (chunk) => (isDoomed ? client.destroy() : client.write(chunk)));
    client.on('error', () => {}).on('close', () => upstream.destroy());
    upstream.on('error', () => {}).on('close', () => client.destroy());
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    port: (server.address() as AddressInfo).port,
    dropNext: () => void (isArmed = true),
    close: () => void server.close(),
  };
}
