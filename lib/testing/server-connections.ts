import { Redis } from 'ioredis';
import { Connection, readingInto } from '../wire/connection.js';
import { type Fields, parseInfo } from '../wire/resp.js';
import { openSocket } from '../wire/socket.js';
import { noAnswer, withDeadline } from '../wire/timers.js';
import { ADMIN_USER } from './deployment-options.js';
import type { DeploymentNode } from './deployment-types.js';

const REPLY_TIMEOUT = 2_000;

/** The kit's own connection, from its first packet on. It is not ioredis's, which fake timers stop. */
interface Session {
  ready: Promise<Connection>;
  ending: AbortController;
}

/** Connections to one node, logged in with every right. */
export class ServerConnections {
  private readonly lent = new Set<Redis>();
  private own?: Session;

  constructor(
    private readonly node: DeploymentNode,
    private readonly password: string,
    private readonly ca: string | undefined,
  ) {}

  /** A connection for the caller. It reconnects, as Sentinel hangs up on clients in a failover. */
  lend(): Redis {
    const redis = new Redis({
      host: this.node.host,
      port: this.node.port,
      username: ADMIN_USER,
      password: this.password,
      tls: this.tls,
      disconnectTimeout: 0,
      retryStrategy: (attempt) => Math.min(attempt * 20, 500),
    });
    this.lent.add(redis);
    // Nodes are meant to go down here, and each command reports its own failure.
    return redis.on('error', () => {});
  }

  /** Sends a command that is safe to repeat. It fails soon when the node is down or silent. */
  async call(...command: [string, ...(string | number)[]]): Promise<unknown> {
    const kept = this.own?.ending.signal.aborted ? undefined : this.own;
    const { ready, ending } = (this.own = kept ?? this.open());
    try {
      return await inTime(ready.then((connection) => connection.call(command)));
    } catch (error) {
      if (kept && ending.signal.aborted && this.own) return this.call(...command);
      throw error;
    }
  }

  async info(): Promise<Fields> {
    return parseInfo(await this.call('INFO'));
  }

  close(): void {
    for (const redis of this.lent) redis.disconnect();
    this.lent.clear();
    this.own?.ending.abort(new Error('the connection was closed'));
    this.own = undefined;
  }

  private get tls(): { ca: string } | undefined {
    return this.ca ? { ca: this.ca } : undefined;
  }

  private open(): Session {
    const ending = new AbortController();
    const ready = inTime(this.logIn(ending));
    ready.catch((error: unknown) => ending.abort(error));
    return { ready, ending };
  }

  private async logIn(ending: AbortController): Promise<Connection> {
    const { signal } = ending;
    const onread = readingInto((chunk) => connection.read(chunk));
    const socket = await openSocket(this.node, { tls: this.tls }, signal, 0, onread);
    const connection = new Connection(socket, this.node);
    connection.onClose = (reason) => ending.abort(reason);
    const close = (): void => connection.close(signal.reason as Error);
    if (signal.aborted) close();
    else signal.addEventListener('abort', close);
    await connection.call(['AUTH', ADMIN_USER, this.password]);
    return connection;
  }
}

function inTime<T>(work: Promise<T>): Promise<T> {
  return withDeadline(work, REPLY_TIMEOUT, () => noAnswer(REPLY_TIMEOUT));
}
