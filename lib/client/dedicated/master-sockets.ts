import { once } from 'node:events';
import type { Socket } from 'node:net';
import { sameAddress } from '../../options/address.js';
import type { SocketSource } from '../../wire/ioredis-connection.js';
import { type Endpoint, openSocket } from '../../wire/socket.js';
import { afterReading, type Cancel } from '../../wire/timers.js';
import type { ClientContext } from '../context.js';

export interface MasterSocketsHost {
  /** ioredis's option of that name, in ms. */
  connectTimeout(): number | undefined;
  /** Runs before ioredis gets the socket. */
  prepare(socket: Socket, endpoint: Endpoint): Promise<void>;
  /** The master or the hold on writes has changed. */
  changed(): void;
}

/** Gives a stock ioredis connection sockets to the current master, and closes those to a former. */
export class MasterSockets implements SocketSource {
  private movesEarly = false;
  private follow?: () => void;
  private unsubscribe?: Cancel;

  constructor(
    private readonly context: ClientContext,
    private readonly host: MasterSocketsHost,
  ) {}

  private get target(): ClientContext['topology' | 'promotion'] {
    return this.movesEarly ? this.context.promotion : this.context.topology;
  }

  /** For a connection with subscriptions. */
  moveEarly(): void {
    if (this.movesEarly) return;
    this.movesEarly = true;
    if (this.follow) this.watch(this.follow);
  }

  accepts({ role }: { role?: string }): boolean {
    return this.context.topology.masterName === undefined || role !== 'slave';
  }

  async open(signal: AbortSignal): Promise<Socket> {
    const attempt = new AbortController();
    const abort = (): void => attempt.abort(new Error('the attempt was given up'));
    signal.throwIfAborted();
    signal.addEventListener('abort', abort, { once: true });
    let socket: Socket | undefined;
    let cancelTimeout: Cancel | undefined;
    try {
      const master = await this.awaitMaster(attempt.signal);
      const follow = (): void => {
        if (!sameAddress(this.target.master, master)) abort();
        this.host.changed();
      };
      this.watch(follow);
      const ms = this.host.connectTimeout();
      if (ms) cancelTimeout = afterReading(ms, () => attempt.abort(timedOut()));

      const { access } = this.context.settings;
      const opened = (socket = await openSocket(master, access, attempt.signal));
      opened.on('error', () => {}).once('close', () => this.follow === follow && this.watch());
      attempt.signal.addEventListener('abort', () => opened.destroy());
      // The login must not be written before the server's certificate has been verified.
      if (access.tls) await once(opened, 'secureConnect', attempt);
      await Promise.race([this.host.prepare(opened, master), once(attempt.signal, 'abort')]);
      attempt.signal.throwIfAborted();
      return opened;
    } catch (error) {
      socket?.destroy();
      this.watch();
      if (!attempt.signal.aborted) this.context.topology.doubt();
      throw attempt.signal.aborted ? attempt.signal.reason : error;
    } finally {
      cancelTimeout?.();
      signal.removeEventListener('abort', abort);
    }
  }

  private awaitMaster(signal: AbortSignal): Promise<Endpoint> {
    return new Promise((resolve, reject) => {
      const look = (): unknown => this.target.master && resolve(this.target.master);
      signal.addEventListener('abort', reject);
      this.watch(look);
      look();
    });
  }

  private watch(follow?: () => void): void {
    this.unsubscribe?.();
    this.follow = follow;
    this.unsubscribe = follow && this.target.onChange(follow);
  }
}

/** As ioredis words it. */
function timedOut(): Error {
  return Object.assign(new Error('connect ETIMEDOUT'), { code: 'ETIMEDOUT', syscall: 'connect' });
}
