import type { Socket } from 'node:net';
import type { Topology } from '../../topology/topology.js';
import { queueMicrotask } from '../../wire/clock.js';
import { UNCORKED } from '../../wire/ioredis-connection.js';

const corked = new Set<Socket>();

/** ioredis writes at once, so a program may count on a call that is followed by `process.exit()`. */
function uncorkAll(): void {
  for (const socket of corked) socket.uncork();
}

/**
 * After a stall, keeps what ioredis writes in the socket's buffer until the sentinels have been
 * heard, and through a hold that they announce. If the master changes, the bytes go with the socket
 * and ioredis sends the commands again.
 */
export function corkAfterStall(socket: Socket, topology: Topology): () => void {
  let unsubscribe: (() => void) | undefined;

  const forget = (): void => {
    unsubscribe?.();
    if (corked.delete(socket) && corked.size === 0) process.off('exit', uncorkAll);
  };
  const resume = (): void => {
    if (!corked.has(socket) || socket.destroyed || topology.isHolding) return;
    forget();
    socket.uncork();
    socket.emit(UNCORKED);
  };
  socket.once('close', forget);

  return () => {
    if (corked.has(socket) || socket.destroyed || !topology.defersWrites(resume)) return;
    if (corked.add(socket).size === 1) process.on('exit', uncorkAll);
    socket.cork();
    // After the other listeners, one of which closes a socket to a former master.
    unsubscribe = topology.onChange(() => queueMicrotask(resume));
  };
}
