import { ReplyError } from 'ioredis';
import { clearTimeout, performance, setTimeout } from './clock.js';
import type { Connection, Identity } from './connection.js';
import { parseView, type ServerView } from './dead-path.js';
import { dial, type DialOptions } from './dial.js';
import { refusalIn } from './refusal.js';
import type { Endpoint } from './socket.js';

export type ConnectionId = Pick<Identity, 'id' | 'seenAs'>;

const ANSWER_MS = 400;
const IDLE_MS = 3_000;

interface Dialled {
  endpoint: Endpoint;
  connection: Promise<Connection>;
  attempt: AbortController;
  timeoutMs: number;
}

interface ListQuestion {
  endpoint: Endpoint;
  username: string | undefined;
  ids: string[];
  lines: Promise<string[] | undefined>;
}

/** The questions of this turn. An app's clients share one for each node and user. */
const gathering: ListQuestion[] = [];

/** A second connection to a node, open only while it is used to ask about silent ones. */
export class PathProbe {
  private dialled?: Dialled;
  private idle?: NodeJS.Timeout;
  private isClosed = false;

  /** @param keyPrefix Starts a key that the user may read. */
  constructor(
    private readonly options: DialOptions,
    private readonly keyPrefix: string,
  ) {}

  /** Rejects if the node does not answer, or is too busy to. */
  async look(endpoint: Endpoint, { id, seenAs }: ConnectionId): Promise<ServerView> {
    const lines = id && (await this.list(endpoint, id));
    if (Array.isArray(lines)) {
      return parseView(lines.find((line) => line.startsWith(`id=${id} `)) ?? '', seenAs);
    }
    // It changes nothing, but waits out a CLIENT PAUSE WRITE as a write would.
    await this.ask(endpoint, ['PFCOUNT', `${this.keyPrefix}__redis-sentinel-probe`]);
    return { kind: 'forbidden' };
  }

  /** Closes a connection on the server. Resolves to whether it was blocked until that moment. */
  async kill(endpoint: Endpoint, { id, seenAs }: ConnectionId): Promise<boolean> {
    if (!seenAs) return false;
    const [, , , results] = await this.ask(
      endpoint,
      ['MULTI'],
      ['CLIENT', 'LIST', 'ID', id],
      ['CLIENT', 'KILL', 'ID', id, 'ADDR', seenAs],
      ['EXEC'],
    );
    if (!Array.isArray(results) || results[1] !== 1) return false;
    const view = parseView(results[0], seenAs);
    return view.kind === 'listed' && view.isBlocked;
  }

  close(): void {
    this.isClosed = true;
    this.hangUp();
  }

  /** Resolves to the lines of `CLIENT LIST`, unless it is refused. */
  private list(endpoint: Endpoint, id: string): Promise<string[] | undefined> {
    const { username } = this.options.access;
    let question = gathering.find((one) => one.endpoint === endpoint && one.username === username);
    if (!question) {
      const ids: string[] = [];
      const lines = Promise.resolve().then(async () => {
        gathering.length = 0;
        const [reply] = await this.ask(endpoint, ['CLIENT', 'LIST', 'ID', ...ids]);
        return typeof reply === 'string' ? reply.split('\n') : undefined;
      });
      gathering.push((question = { endpoint, username, ids, lines }));
    }
    question.ids.push(id);
    return question.lines;
  }

  /** Resolves to the replies, errors among them. */
  private async ask(endpoint: Endpoint, ...commands: string[][]): Promise<unknown[]> {
    if (this.isClosed) throw new Error('the probe is closed');
    if (this.dialled?.endpoint !== endpoint) this.hangUp();
    const dialled = (this.dialled ??= this.dial(endpoint));
    clearTimeout(this.idle);
    this.idle = setTimeout(() => this.hangUp(), IDLE_MS).unref();
    try {
      const connection = await dialled.connection;
      return await Promise.all(
        commands.map((args) => connection.call(args, dialled.timeoutMs).catch(unlessPassing)),
      );
    } catch (error) {
      // This connection may have been forgotten along with the others.
      if (this.dialled === dialled) this.hangUp();
      throw error;
    }
  }

  private dial(endpoint: Endpoint): Dialled {
    const attempt = new AbortController();
    const connection = dial(endpoint, {
      ...this.options,
      signal: attempt.signal,
      onStep: () => (stepAt = performance.now()),
    });
    let stepAt = performance.now();
    const dialled = { endpoint, connection, attempt, timeoutMs: ANSWER_MS };
    // The greeting is one round trip, which tells how far away the node is.
    connection.then(
      () => (dialled.timeoutMs += performance.now() - stepAt),
      () => {},
    );
    return dialled;
  }

  private hangUp(): void {
    clearTimeout(this.idle);
    this.dialled?.attempt.abort();
    this.dialled?.connection.then(
      (connection) => connection.close(new Error('the probe has ended')),
      () => {},
    );
    this.dialled = undefined;
  }
}

function unlessPassing(error: Error): Error {
  if (error instanceof ReplyError && !refusalIn(error)) return error;
  throw error;
}
