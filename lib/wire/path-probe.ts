import { ReplyError } from 'ioredis';
import { clearTimeout, performance, setTimeout } from './clock.js';
import type { Connection, Identity } from './connection.js';
import { parseView, type ServerView } from './dead-path.js';
import { dial, type DialOptions } from './dial.js';
import { refusalIn } from './refusal.js';
import type { Endpoint } from './socket.js';

export type ConnectionId = Pick<Identity, 'id' | 'seenAs'>;

const ANSWER_MS = 400;
/** Longer than a blocked call waits for its turn, since a new connection costs several commands. */
const IDLE_MS = 10_000;

interface Dialled {
  endpoint: Endpoint;
  connection: Promise<Connection>;
  attempt: AbortController;
  timeoutMs: number;
}

interface Listing {
  /** Those of `CLIENT LIST`, unless it is refused. */
  lines?: string[];
  /** When the connection that was asked was dialled. */
  dialledAt: number;
}

const NO_LISTING: Listing = { dialledAt: -Infinity };

/** The probes that have a connection, or are about to. An app's clients share one for each node and user. */
const inUse = new Map<PathProbe, Endpoint>();

/** A second connection to a node, open only while it is used to ask about silent ones. */
export class PathProbe {
  private dialled?: Dialled;
  private dialledAt = -Infinity;
  /** Gathers the looks of this turn. */
  private question?: { endpoint: Endpoint; ids: string[]; listing: Promise<Listing> };
  private idle?: NodeJS.Timeout;
  private isClosed = false;

  /** @param keyPrefix Starts a key that the user may read. */
  constructor(
    private readonly options: DialOptions,
    private readonly keyPrefix: string,
  ) {}

  /** Looks of one user in one turn of the event loop cost one command. */
  get username(): string | undefined {
    return this.options.access.username;
  }

  /** Rejects if the node does not answer, or is too busy to. */
  async look(
    endpoint: Endpoint,
    { id, seenAs }: ConnectionId,
    mayBlock: boolean,
  ): Promise<{ view: ServerView; dialledAt: number }> {
    const shared = this.sharedFor(endpoint);
    const { lines, dialledAt } = id ? await shared.list(endpoint, id) : NO_LISTING;
    if (lines) {
      const line = lines.find((one) => one.startsWith(`id=${id} `));
      return { view: parseView(line ?? '', seenAs), dialledAt };
    }
    // It changes nothing, but waits out a CLIENT PAUSE WRITE as a write would.
    if (!mayBlock)
      await shared.ask(endpoint, ['PFCOUNT', `${this.keyPrefix}__redis-sentinel-probe`]);
    return { view: { kind: 'forbidden' }, dialledAt };
  }

  /** Closes a connection on the server. Resolves to whether it was blocked until that moment. */
  async kill(endpoint: Endpoint, { id, seenAs }: ConnectionId): Promise<boolean> {
    if (!seenAs) return false;
    const [, , , results] = await this.sharedFor(endpoint).ask(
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

  private sharedFor(endpoint: Endpoint): PathProbe {
    for (const [probe, at] of inUse) {
      if (at === endpoint && probe.username === this.username) return probe;
    }
    if (!this.isClosed) inUse.set(this, endpoint);
    return this;
  }

  private list(endpoint: Endpoint, id: string): Promise<Listing> {
    if (this.question?.endpoint !== endpoint) {
      const ids: string[] = [];
      const listing = Promise.resolve().then(async () => {
        this.question = undefined;
        const [reply] = await this.ask(endpoint, ['CLIENT', 'LIST', 'ID', ...ids]);
        const lines = typeof reply === 'string' ? reply.split('\n') : undefined;
        return { lines, dialledAt: this.dialledAt };
      });
      this.question = { endpoint, ids, listing };
    }
    this.question.ids.push(id);
    return this.question.listing;
  }

  /** Resolves to the replies, errors among them. */
  private async ask(endpoint: Endpoint, ...commands: string[][]): Promise<unknown[]> {
    if (this.isClosed) throw new Error('the probe is closed');
    if (this.dialled?.endpoint !== endpoint) this.hangUp();
    const dialled = (this.dialled ??= this.dial(endpoint));
    inUse.set(this, endpoint);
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
    let stepAt = (this.dialledAt = performance.now());
    const dialled = { endpoint, connection, attempt, timeoutMs: ANSWER_MS };
    // The greeting is one round trip, which tells how far away the node is.
    connection.then(
      () => (dialled.timeoutMs += performance.now() - stepAt),
      () => {},
    );
    return dialled;
  }

  private hangUp(): void {
    inUse.delete(this);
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
