import type { OnReadOpts, Socket } from 'node:net';
import Denque from 'denque';
import { isLongAscii } from './ascii.js';
import { nextTick, performance } from './clock.js';
import { createDecoder } from './resp-decoder.js';
import {
  type Argument,
  type Bytes,
  encodeCommand,
  type Fields,
  joinBytes,
  MAX_TEXT_LENGTH,
} from './resp.js';
import type { Endpoint } from './socket.js';
import { noAnswer, withDeadline } from './timers.js';

/** Waits for one reply. */
export interface Receiver {
  readonly text: boolean;
  /** An error reply arrives as an `Error`. */
  receive(reply: unknown): void;
  lose?(reason: Error): void;
}

/** What the handshake learned. */
export interface Identity {
  /** The server's number for this connection. */
  id: string;
  /** This end's address as the server sees it, if the ACL lets us ask. */
  seenAs?: string;
  /** Differs for each run of a server. */
  runId: string;
  version: string;
  role: string;
  /** The whole of `INFO`, if the ACL lets us ask. */
  info?: Fields;
}

/** Fewer commands do not repay a socket write of their own. */
const MIN_EARLY_COMMANDS = 32;
/** Joining more text than this needs fresh pages of memory, which cost more than a socket write. */
const MAX_GATHERED_LENGTH = 2 ** 16;
/** Past this, callers keep their commands, which can then still be said not to have run. */
const MAX_UNSENT_BYTES = 2 ** 24;

const READ_BUFFER_BYTES = 2 ** 18;

/** Serves every connection, since a chunk is decoded before the next is read. */
let readBuffer: Buffer | undefined;

/** Reads without a new Buffer each time, which would be a quarter of a lone command's cost. */
export function readingInto(read: (chunk: Buffer) => void): OnReadOpts {
  const buffer = (readBuffer ??= Buffer.allocUnsafeSlow(READ_BUFFER_BYTES));
  return {
    buffer,
    callback(size) {
      read(buffer.subarray(0, size));
      return true;
    },
  };
}

/** One socket that matches replies to receivers. It never reconnects and never sends twice. */
export class Connection {
  identity: Identity = { id: '', runId: '', version: '', role: '' };
  /** The digests of the scripts that this server has been sent. Replaced when in doubt. */
  scripts = new Set<string>();
  /** When bytes last arrived. */
  lastReadAt = performance.now();
  closeReason?: Error;

  onClose?: (reason: Error) => void;
  onDrain?: () => void;
  /** A RESP3 message that answers no command. */
  onPush?: (message: unknown[]) => void;

  private readonly receivers = new Denque<Receiver>();
  private parts: Bytes[] = [];
  private text = '';
  private unflushed = 0;
  private isFlushScheduled = false;
  private readonly decode = createDecoder({
    wantsText: () => this.receivers.peekFront()?.text ?? true,
    reply: (value) => this.receivers.shift()?.receive(value),
    push: (message) => this.receivePush(message),
  });

  constructor(
    readonly socket: Socket,
    readonly endpoint: Endpoint,
  ) {
    socket.on('drain', () => this.onDrain?.());
    socket.on('error', (error) => this.close(error));
    socket.on('end', () => this.close(new Error('the server closed the connection')));
    socket.on('close', () => this.close(new Error('the connection closed')));
  }

  get isAwaitingReplies(): boolean {
    return !this.receivers.isEmpty();
  }

  get isCongested(): boolean {
    return this.socket.writableLength > MAX_UNSENT_BYTES;
  }

  /** Takes what the socket has read, and keeps no reference to it. */
  read(chunk: Buffer): void {
    this.lastReadAt = performance.now();
    try {
      this.decode(chunk);
    } catch (cause) {
      this.close(new Error('it does not speak the Redis protocol', { cause }));
    }
  }

  /**
   * Adds a command to the next `flush`. A crowd leaves in parts, so that the server works on one
   * while the next is made. Each part is as large as all that is out, which keeps them few.
   */
  write(bytes: Bytes, receiver: Receiver, replies = 1): void {
    for (let i = 0; i < replies; i++) this.receivers.push(receiver);
    if (typeof bytes === 'string' && this.text.length + bytes.length < MAX_TEXT_LENGTH) {
      this.text += bytes;
    } else {
      this.parts.push(this.text, bytes);
      this.text = '';
    }
    this.unflushed += replies;
    const out = this.receivers.length - this.unflushed;
    const isCrowd = this.unflushed >= Math.max(MIN_EARLY_COMMANDS, out);
    if (isCrowd || this.text.length >= MAX_GATHERED_LENGTH) this.flush();
  }

  /** Sends what was written, in one socket write. */
  flush(): void {
    const { parts, text } = this;
    this.unflushed = 0;
    this.text = '';
    if (parts.length > 0) {
      this.parts = [];
      parts.push(text);
      this.socket.write(joinBytes(parts));
    } else if (text) {
      this.socket.write(text, isLongAscii(text) ? 'latin1' : 'utf8');
    }
  }

  /** Sends a command at the end of this tick, and resolves to its reply as text. */
  call(args: readonly Argument[], timeoutMs?: number): Promise<unknown> {
    if (this.closeReason) return Promise.reject(this.closeReason);
    const reply = new Promise((resolve, reject) => {
      this.write(encodeCommand(args), {
        text: true,
        receive: (value) => (value instanceof Error ? reject(value) : resolve(value)),
        lose: reject,
      });
    });
    this.flushSoon();
    return timeoutMs === undefined
      ? reply
      : withDeadline(reply, timeoutMs, () => noAnswer(timeoutMs));
  }

  /** Destroys the socket. No reply is delivered after this. */
  close(reason: Error): void {
    if (this.closeReason) return;
    this.closeReason = reason;
    this.socket.destroy();
    const unanswered = this.receivers.toArray();
    this.receivers.clear();
    for (const receiver of unanswered) receiver.lose?.(reason);
    this.onClose?.(reason);
  }

  private flushSoon(): void {
    if (this.isFlushScheduled) return;
    this.isFlushScheduled = true;
    nextTick(() => {
      this.isFlushScheduled = false;
      if (!this.closeReason) this.flush();
    });
  }

  private receivePush(message: unknown[]): void {
    // RESP3 confirms a subscription with a push. Callers name one channel for each command.
    if (String(message[0]).endsWith('subscribe')) this.receivers.shift()?.receive(message);
    else if (!this.closeReason) this.onPush?.(message);
  }
}
