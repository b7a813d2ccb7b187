import { ReplyError } from 'ioredis';
import type { ConnectFailure } from '../wire/connect-failure.js';
import type { Connection } from '../wire/connection.js';
import { dial, type DialOptions } from '../wire/dial.js';
import type { Argument } from '../wire/resp.js';
import type { Endpoint } from '../wire/socket.js';
import { noAnswer, withDeadline } from '../wire/timers.js';

/** Opens the connections of one command as a client would, and bounds every wait on them. */
export class Dialer {
  private readonly opened: Connection[] = [];

  constructor(private readonly timeoutMs = 2_000) {}

  /** Runs `work`, and closes what it opened. */
  async use<T>(work: (dialer: Dialer) => Promise<T>): Promise<T> {
    try {
      return await work(this);
    } finally {
      for (const connection of this.opened) connection.close(new Error('the command has ended'));
    }
  }

  async open(
    endpoint: Endpoint,
    options: Omit<DialOptions, 'label'>,
  ): Promise<Connection | ConnectFailure> {
    try {
      const { timeoutMs } = this;
      const connection = await dial(endpoint, { ...options, label: 'cli', timeoutMs });
      this.opened.push(connection);
      return connection;
    } catch (failure) {
      return failure as ConnectFailure;
    }
  }

  /** Resolves to the reply, or to the error that the server answered with. */
  ask(connection: Connection, ...args: Argument[]): Promise<unknown> {
    return this.inTime(connection.call(args)).catch((error: unknown) => {
      if (error instanceof ReplyError) return error;
      throw error;
    });
  }

  inTime<T>(work: Promise<T>): Promise<T> {
    const { timeoutMs } = this;
    return withDeadline(work, timeoutMs, () => noAnswer(timeoutMs));
  }
}
