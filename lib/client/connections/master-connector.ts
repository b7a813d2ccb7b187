import type { Socket } from 'node:net';
import { AbstractConnector } from 'ioredis';
import { openSocket } from '../../wire/socket.js';
import type { Cancel } from '../../wire/timers.js';
import type { ClientContext } from '../context.js';

/** ioredis knows this error by its words, and does not report it after `disconnect()`. */
const CLOSED = 'Connection is closed.';
const DISCONNECT_TIMEOUT_MS = 1_000;

/** Points a stock ioredis connection at the current master, and pauses it while writes are held. */
export class MasterConnector extends AbstractConnector {
  private stopWaiting?: Cancel;
  private isShutDown = false;

  constructor(private readonly context: ClientContext) {
    super(DISCONNECT_TIMEOUT_MS);
  }

  /** ioredis calls this with the server's `INFO`, and reconnects if it returns false. */
  override check({ role }: { role?: string }): boolean {
    return this.context.topology.masterName === undefined || role !== 'slave';
  }

  /** Waits for a master rather than fail, since ioredis never tries again after a failure here. */
  async connect(): Promise<Socket> {
    const { topology, settings } = this.context;
    this.connecting = true;
    // A turn for a `disconnect()` that follows at once, before there is a socket to close.
    await Promise.resolve();
    while (this.connecting && !this.isShutDown && !topology.master) await this.nextChange();
    const { master } = topology;
    if (!this.connecting || this.isShutDown || !master) throw new Error(CLOSED);

    const socket = (this.stream = openSocket(master, settings.access));
    socket.once('error', (error) => (this.firstError = error));
    const follow = (): void => {
      // What was corked never left, and ioredis sends it to the next master.
      if (topology.master !== master) socket.destroy();
      else if (topology.isHolding && !socket.writableCorked) socket.cork();
      else if (!topology.isHolding) socket.uncork();
    };
    socket.once('close', topology.onChange(follow));
    socket.once(settings.access.tls ? 'secureConnect' : 'connect', follow);
    return socket;
  }

  override disconnect(): void {
    this.stopWaiting?.();
    // ioredis would wait for a `close` event that a closed socket never sends.
    if (this.stream && !this.stream.destroyed) super.disconnect();
    this.connecting = false;
  }

  shutDown(): void {
    this.isShutDown = true;
    this.stream?.destroy();
  }

  private nextChange(): Promise<void> {
    return new Promise((resolve) => {
      const unsubscribe = this.context.topology.onChange(() => this.stopWaiting?.());
      this.stopWaiting = () => {
        unsubscribe();
        resolve();
      };
    });
  }
}
