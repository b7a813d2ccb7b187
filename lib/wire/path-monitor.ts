import type { Socket } from 'node:net';
import { clearInterval, performance, setImmediate, setInterval, sleep } from './clock.js';
import { isWaiting, mayBeAlive, type ServerView, SilenceError } from './dead-path.js';
import type { ConnectionId, PathProbe } from './path-probe.js';
import type { Endpoint } from './socket.js';

/** `blocked` is a reply that may rightly take long. */
export type Awaited = 'nothing' | 'reply' | 'blocked';

export interface MonitoredConnection {
  readonly socket: Socket;
  readonly endpoint: Endpoint;
  readonly identity: ConnectionId;
  awaited(): Awaited;
  /** For one that only listens, and would otherwise never owe a reply. */
  ping?(): void;
  /** Past this, a silence ends it whatever the cause. */
  readonly maxSilenceMs?: number;
  close(reason: Error): void;
}

const TICK_MS = 250;
/** How long a reply may be out before the server is asked about it, and how often it is asked. */
const SILENCE_MS = 900;
/** Between the two looks that it takes to give a connection up. */
const SECOND_LOOK_MS = 100;

/** Closes a connection whose path has died, and keeps one whose server is only slow. */
export class PathMonitor {
  private bytesRead = 0;
  /** As of the last two ticks that found no silence. */
  private bytesWritten = [0, 0];
  private nextLookAt = 0;
  private silentSince = performance.now();
  private previous?: ServerView;
  private isLooking = false;

  /** @param probe Without one, only `maxSilenceMs` ends a silence. */
  constructor(
    private readonly connection: MonitoredConnection,
    private readonly probe?: PathProbe,
  ) {
    const timer = setInterval(() => setImmediate(() => this.tick()), TICK_MS).unref();
    connection.socket.once('close', () => clearInterval(timer));
  }

  private get isSilent(): boolean {
    const { socket } = this.connection;
    if (socket.destroyed || socket.bytesRead !== this.bytesRead) return false;
    return this.connection.awaited() !== 'nothing';
  }

  private tick(): void {
    const { socket } = this.connection;
    const now = performance.now();
    if (this.isSilent) {
      const { maxSilenceMs = Infinity } = this.connection;
      if (now - this.silentSince > maxSilenceMs + TICK_MS && this.connection.awaited() === 'reply')
        this.connection.close(new SilenceError());
      else if (this.probe && now >= this.nextLookAt && !this.isLooking) void this.look(this.probe);
      return;
    }
    if (socket.destroyed) return;
    if (socket.bytesRead === this.bytesRead) this.connection.ping?.();
    this.bytesRead = socket.bytesRead;
    this.bytesWritten = [this.bytesWritten[1]!, socket.bytesWritten];
    this.silentSince = now;
    this.nextLookAt = now + SILENCE_MS;
    this.previous = undefined;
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
    } finally {
      this.isLooking = false;
    }
  }

  private async mayBeAlive(probe: PathProbe, silentSince: number): Promise<boolean> {
    const { connection, previous } = this;
    const view = await probe.look(connection.endpoint, connection.identity);
    await new Promise((resolve) => setImmediate(resolve));
    if (!this.isSilent || silentSince !== this.silentSince) return true;

    const now = performance.now();
    const isAlive = mayBeAlive(view, {
      ms: now - this.silentSince,
      mayBlock: connection.awaited() === 'blocked',
      bytesSent: connection.socket.bytesWritten - this.bytesWritten[0]!,
      previous,
    });
    if (!isAlive) return false;
    this.previous = view;
    this.nextLookAt = now + SILENCE_MS;
    // Redis counts an empty line as unread and later skips it, so the next look shows if it came.
    if (isWaiting(view)) connection.socket.write('\n');
    return true;
  }
}
