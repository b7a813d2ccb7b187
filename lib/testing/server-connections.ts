import { Redis, type RedisOptions } from 'ioredis';
import { type Fields, parseInfo } from '../wire/resp.js';
import { ADMIN_USER } from './deployment-options.js';
import type { DeploymentNode } from './deployment-types.js';

const REPLY_TIMEOUT = 2_000;

/** Connections to one node, logged in with every right. */
export class ServerConnections {
  private readonly lent = new Set<Redis>();
  private own?: Redis;

  constructor(
    private readonly node: DeploymentNode,
    private readonly password: string,
    private readonly ca: string | undefined,
  ) {}

  /** A connection for the caller. It reconnects, as Sentinel hangs up on clients in a failover. */
  lend(): Redis {
    const redis = this.open({ retryStrategy: (attempt) => Math.min(attempt * 20, 500) });
    this.lent.add(redis);
    return redis;
  }

  /** Sends a command that is safe to repeat. It fails soon when the node is down or silent. */
  async call(command: string, ...args: (string | number)[]): Promise<unknown> {
    const kept = this.own?.status === 'end' ? undefined : this.own;
    const redis = (this.own =
      kept ??
      this.open({
        protocol: 2,
        retryStrategy: () => null,
        enableReadyCheck: false,
        connectTimeout: REPLY_TIMEOUT,
        commandTimeout: REPLY_TIMEOUT,
      }));
    try {
      return await redis.call(command, ...args);
    } catch (error) {
      if (kept?.status === 'end' && this.own) return this.call(command, ...args);
      throw error;
    }
  }

  async info(): Promise<Fields> {
    return parseInfo(await this.call('INFO'));
  }

  close(): void {
    for (const redis of [...this.lent, this.own]) redis?.disconnect();
    this.lent.clear();
    this.own = undefined;
  }

  private open(options: Omit<RedisOptions, 'replyMapping'>): Redis {
    const redis = new Redis({
      host: this.node.host,
      port: this.node.port,
      username: ADMIN_USER,
      password: this.password,
      tls: this.ca ? { ca: this.ca } : undefined,
      disconnectTimeout: 0,
      ...options,
    });
    // Nodes are meant to go down here, and each command reports its own failure.
    return redis.on('error', () => {});
  }
}
