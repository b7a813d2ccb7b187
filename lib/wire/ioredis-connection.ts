/**
 * All that this package assumes of a stock ioredis connection beyond its documented API.
 * test/client/dedicated.test.ts fails when one of these assumptions does.
 */
import { Socket } from 'node:net';
import { AbstractConnector, type Command, type Redis, type RedisOptions } from 'ioredis';
import { attributeError } from './ioredis-internals.js';

/** Where a stock connection gets its sockets. */
export interface SocketSource {
  /** Resolves to one that is ready for ioredis's handshake. */
  open(signal: AbortSignal): Promise<Socket>;
  /** Judges the server by its `INFO`. */
  accepts(info: { role?: string }): boolean;
}

/** ioredis knows this error by its words, and does not report it after `disconnect()`. */
const CLOSED = 'Connection is closed.';
const DISCONNECT_TIMEOUT_MS = 1_000;

/** The event of a socket that has been uncorked. */
export const UNCORKED = 'uncorked';

export class Connector extends AbstractConnector {
  private attempt?: AbortController;
  private isShutDown = false;

  constructor(private readonly source: SocketSource) {
    super(DISCONNECT_TIMEOUT_MS);
  }

  /** For ioredis's option of this name, which wants a class. */
  get asOption(): RedisOptions['Connector'] {
    const instance = (): this => this;
    return function () {
      return instance();
    } as unknown as RedisOptions['Connector'];
  }

  override check(info: { role?: string }): boolean {
    return this.source.accepts(info);
  }

  /** A rejection ends the connection for good, while a closed socket follows `retryStrategy`. */
  async connect(): Promise<Socket> {
    const { signal } = (this.attempt = new AbortController());
    this.firstError = undefined;
    // A turn for a `disconnect()` that follows at once, before there is a socket to close.
    await Promise.resolve();
    if (this.isShutDown) throw new Error(CLOSED);
    try {
      const socket = (this.stream = await this.source.open(signal));
      socket.once('error', (error) => (this.firstError = error));
      return signal.aborted ? socket.destroy() : socket;
    } catch (error) {
      if (!signal.aborted) this.firstError = error as Error;
      return new Socket().destroy();
    }
  }

  override disconnect(): void {
    this.attempt?.abort();
    // ioredis would wait for a `close` event that a closed socket never sends.
    if (!this.stream || this.stream.destroyed) return;
    // Ending it would send what it holds back.
    if (this.stream.writableCorked) this.stream.once(UNCORKED, () => super.disconnect());
    else super.disconnect();
  }

  shutDown(): void {
    this.isShutDown = true;
    this.attempt?.abort();
    this.stream?.destroy();
  }
}

interface Insides {
  commandQueue: { peekFront(): { command: Command } | undefined };
  /** What a lost socket had not answered, until it is sent again. */
  prevCommandQueue?: { shift(): { command: Command } | undefined } | null;
  condition: { auth?: unknown };
  flushQueue(error: Error, options?: { offlineQueue?: boolean }): void;
  handleReconnection(error: Error, item: { command: Command }): void;
}

const insidesOf = (redis: Redis): Insides => redis as unknown as Insides;

/** The command whose reply is due next. */
export function firstUnanswered(redis: Redis): Command | undefined {
  return insidesOf(redis).commandQueue.peekFront()?.command;
}

/** For the handshake of the connection that is being made. */
export function setPassword(redis: Redis, password: string | undefined): void {
  const { username } = redis.options;
  insidesOf(redis).condition.auth = username ? [username, password ?? ''] : password;
}

/** Tells when ioredis rejects the commands that wait: at its end, or by `maxRetriesPerRequest`. */
export function onGiveUp(redis: Redis, listener: (error: Error) => void): void {
  const insides = insidesOf(redis);
  const flush = insides.flushQueue.bind(insides);
  insides.flushQueue = (error, options) => {
    flush(error, options);
    if (options?.offlineQueue === false) return;
    // ioredis forgets these if it ends during a handshake.
    const lost = redis.status === 'end' ? insides.prevCommandQueue : undefined;
    for (let item; (item = lost?.shift());) item.command.reject(error);
    listener(error);
  };
}

/** Call it before `disconnect()`, which between two attempts would neither end nor reject anything. */
export function makeEndable(redis: Redis): void {
  if (redis.status === 'reconnecting') redis.status = 'wait';
}

/** ioredis 5 puts a command's arguments into its error, the password of a login too. */
export function redactErrors(redis: Redis): void {
  const insides = insidesOf(redis);
  const handle = insides.handleReconnection.bind(insides);
  insides.handleReconnection = (error, item) => handle(attributeError(error, item.command), item);
}

export function isInPipeline(command: Command): boolean {
  return (command as { pipelineIndex?: number }).pipelineIndex !== undefined;
}

/** Whether another command may be sent just ahead of this one, without splitting a pipeline. */
export function startsBatch(command: Command): boolean {
  return !(command as { pipelineIndex?: number }).pipelineIndex;
}

/** Gives the next reply to `take` as it is read, along with the way to pass it on. */
export function interceptReply(
  command: Command,
  take: (reply: unknown, passOn: () => void) => void,
): () => void {
  const { resolve } = command;
  const restore = (): void => void (command.resolve = resolve);
  command.resolve = (reply: unknown) => {
    restore();
    take(reply, () => resolve(reply));
  };
  return restore;
}

/** Redis refuses the unknown name, which also aborts a transaction around it. */
export function replaceWithError(command: Command, reason: string): void {
  command.name = `${command.name} ${reason}`;
  command.args = [];
}
