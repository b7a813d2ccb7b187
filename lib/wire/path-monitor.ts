import type { Socket } from 'node:net';
import { clearInterval, performance, setImmediate, setInterval, sleep } from './clock.js';
import { isWaiting, mayBeAlive, type ServerView, SilenceError } from './dead-path.js';
import type { Heartbeat } from './heartbeat.js';
import type { ConnectionId, PathProbe } from './path-probe.js';
import type { Endpoint } from './socket.js';

/** `blocked` is a reply that may rightly take long. */
export type Awaited = 'nothing' | 'reply' | 'blocked';

/** A connection that may only listen, and would then never owe a reply. */
export interface QuietListener {
  /** `urgent` ones ping twice a second, and do not wait for their turn. */
  need(): 'none' | 'turn' | 'urgent';
  readonly ping: () => void;
}

export interface MonitoredConnection {
  readonly socket: Socket;
  readonly endpoint: Endpoint;
  readonly identity: ConnectionId;
  awaited(): Awaited;
  readonly listener?: QuietListener;
  /** Past this, a silence ends it whatever the cause. */
  readonly maxSilenceMs?: number;
  close(reason: Error): void;
}

const TICK_MS = 250;
/** How long a reply may be out before the server is asked about it, and asked again. */
const SILENCE_MS = 900;
/** Between the two looks that it takes to give a connection up. */
const SECOND_LOOK_MS = 100;

/** One timer serves the process, which lets monitors act in the same turn. */
const ticks = new Set<() => void>();
let ticker: NodeJS.Timeout | undefined;

function tickWhileOpen(socket: Socket, tick: () => void): void {
  if (socket.destroyed) return;
  // After the sockets have been read, or a busy process would take its own delay for silence.
  if (ticks.size === 0)
    ticker = setInterval(() => setImmediate(() => ticks.forEach((run) => run())), TICK_MS).unref();
  ticks.add(tick);
  socket.once('close', () => {
    ticks.delete(tick);
    if (ticks.size === 0) clearInterval(ticker);
  });
}

/** Closes a connection whose path has died, and keeps one whose server is only slow. */
export class PathMonitor {
  private bytesRead = 0;
  /** As of the last two ticks that found no silence. */
  private bytesWritten = [0, 0];
  private silentSince = performance.now();
  /** The start of the silence, or the last look at it. */
  private checkedAt = this.silentSince;
  private previous?: ServerView;
  private isLooking = false;
  /** A reply was out at the last tick. One that was asked for just before this tick is not late. */
  private wasOwed = false;
  /** No connection that was open at the last check has been answered since. */
  private isSuspect = false;

  /** @param node Without it, only `maxSilenceMs` ends a silence. */
  constructor(
    private readonly connection: MonitoredConnection,
    private readonly node?: { probe: PathProbe; heartbeat: Heartbeat },
  ) {
    tickWhileOpen(connection.socket, () => this.tick());
  }

  private get isSilent(): boolean {
    const { socket } = this.connection;
    if (socket.destroyed || socket.bytesRead !== this.bytesRead) return false;
    return this.connection.awaited() !== 'nothing';
  }

  private tick(): void {
    const { socket, listener } = this.connection;
    const now = performance.now();
    if (this.isSilent) return this.endure(now);
    if (socket.destroyed) return;
    this.wasOwed = this.isSuspect = false;
    if (listener && socket.bytesRead === this.bytesRead) this.keepBeating(listener);
    this.bytesRead = socket.bytesRead;
    this.bytesWritten = [this.bytesWritten[1]!, socket.bytesWritten];
    this.silentSince = this.checkedAt = now;
    this.previous = undefined;
  }

  private endure(now: number): void {
    const { connection, node } = this;
    const isLate = this.wasOwed && connection.awaited() === 'reply';
    this.wasOwed = true;
    if (isLate && now - this.silentSince > (connection.maxSilenceMs ?? Infinity) + TICK_MS)
      return connection.close(new SilenceError());
    if (!node) return;
    const { probe, heartbeat } = node;
    if (isLate || this.isLooking || this.isSuspect) heartbeat.hurry();
    if (!this.isLooking && now - this.checkedAt >= (this.isSuspect ? SECOND_LOOK_MS : SILENCE_MS))
      heartbeat.request({ kind: 'look', turn: probe.username, run: () => void this.look(probe) });
  }

  private keepBeating(listener: QuietListener): void {
    const run = (): void => {
      this.wasOwed = true;
      listener.ping();
    };
    const need = listener.need();
    if (need === 'urgent') run();
    else if (need === 'turn') this.node?.heartbeat.request({ kind: 'ping', turn: this, run });
  }

  private async look(probe: PathProbe): Promise<void> {
    const { connection, silentSince } = this;
    this.isLooking = true;
    try {
      // Twice, since a server that has just woken may answer the newer connection first.
      if (await this.mayBeAlive(probe, silentSince)) return;
      await sleep(SECOND_LOOK_MS);
      if (await this.mayBeAlive(probe, silentSince)) return;
      const wasBlocked = await probe.kill(connection.endpoint, connection.identity);
      connection.close(new SilenceError(wasBlocked));
    } catch {
      // Neither connection is answered, so the server is busy or away, and a new one gains nothing.
      this.isSuspect = true;
    } finally {
      this.isLooking = false;
    }
  }

  private async mayBeAlive(probe: PathProbe, silentSince: number): Promise<boolean> {
    const { connection, previous } = this;
    const mayBlock = connection.awaited() === 'blocked';
    const { view, dialledAt } = await probe.look(
      connection.endpoint,
      connection.identity,
      mayBlock,
    );
    await new Promise((resolve) => setImmediate(resolve));
    if (!this.isSilent || silentSince !== this.silentSince) return true;

    const now = performance.now();
    const isAlive = mayBeAlive(view, {
      ms: now - this.silentSince,
      mayBlock,
      bytesSent: connection.socket.bytesWritten - this.bytesWritten[0]!,
      previous,
    });
    if (!isAlive) return false;
    this.previous = view;
    this.isSuspect = mayBlock && dialledAt > this.checkedAt;
    this.checkedAt = now;
    // Redis counts an empty line as unread and later skips it, so the next look shows if it came.
    if (isWaiting(view)) connection.socket.write('\n');
    return true;
  }
}
