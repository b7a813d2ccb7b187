import { ReplyError } from 'ioredis';
import { joinText, TextWindow, textOf } from './reply-text.js';

export interface ReplySink {
  /** Asked before each reply. Decoding straight to text saves a Buffer for each string. */
  wantsText(): boolean;
  /** An error reply arrives here too, as a `ReplyError`. */
  reply(value: unknown): void;
  /** Its strings are always Buffers. */
  push(message: unknown[]): void;
}

/**
 * Decodes RESP2 and RESP3 from bytes that may be cut anywhere. Maps and sets become flat arrays.
 * It throws on anything else, and is of no use after that. It copies what it keeps of a chunk, so
 * the chunk's memory may be used again.
 */
export function createDecoder(sink: ReplySink): (chunk: Buffer) => void {
  const decoder = new RespDecoder(sink);
  return (chunk) => decoder.write(chunk);
}

/** Redis's own replies nest a dozen levels. What walks a reply afterwards may be recursive. */
export const MAX_REPLY_DEPTH = 1_000;
/** For a status or an error. Values are not lines, and have only the server's limit. */
export const MAX_LINE_BYTES = 2 ** 24;
/** An announced size is trusted with no more memory than this. */
const MAX_PREALLOCATED_ITEMS = 4_096;

const CR = 0x0d;
const LF = 0x0a;
const ZERO = 0x30;

// The first byte of each kind of value.
const STATUS = 0x2b; // +
const ERROR = 0x2d; // -
const INTEGER = 0x3a; // :
const BULK = 0x24; // $
const ARRAY = 0x2a; // *
const NULL = 0x5f; // _
const BOOLEAN = 0x23; // #
const DOUBLE = 0x2c; // ,
const BIG_NUMBER = 0x28; // (
const BULK_ERROR = 0x21; // !
const VERBATIM = 0x3d; // =
const MAP = 0x25; // %
const SET = 0x7e; // ~
const ATTRIBUTE = 0x7c; // |
const PUSH = 0x3e; // >

/** `txt:`, before a verbatim string. */
const FORMAT_BYTES = 4;
const DOUBLES = new Map(Object.entries({ inf: Infinity, '+inf': Infinity, '-inf': -Infinity }));

/** An array, map, set, attribute or push that still lacks items. */
interface Aggregate {
  readonly type: number;
  readonly items: unknown[];
  readonly size: number;
  filled: number;
  readonly depth: number;
  readonly parent: Aggregate | undefined;
}

/** A line or a string that goes on in a later chunk. Its pieces are joined once, at its end. */
interface Unfinished {
  readonly type: number;
  readonly pieces: Buffer[];
  received: number;
  /** Of a string with its CRLF. A line's is not known. */
  readonly size: number | undefined;
}

/** Each `read…` takes the position of a value's first byte, and returns the one after its last. */
class RespDecoder {
  private open: Aggregate | undefined;
  private unfinished: Unfinished | undefined;
  private isText = true;
  private readonly window = new TextWindow();

  constructor(private readonly sink: ReplySink) {}

  write(chunk: Buffer): void {
    let at = 0;
    // Twice, if the unfinished line gives the size of a string.
    while (this.unfinished && at < chunk.length) {
      at += this.resume(this.unfinished, chunk.subarray(at));
    }
    while (at < chunk.length) at = this.readValue(chunk, at);
    this.window.clear();
  }

  private readValue(chunk: Buffer, at: number): number {
    const type = chunk[at]!;
    if (!this.open) this.isText = type !== PUSH && this.sink.wantsText();
    switch (type) {
      case BULK:
      case INTEGER:
      case ARRAY:
      case MAP:
      case SET:
      case PUSH:
      case ATTRIBUTE:
      case VERBATIM:
      case BULK_ERROR:
        return this.readNumbered(type, chunk, at);
      case STATUS:
      case ERROR:
      case NULL:
      case BOOLEAN:
      case DOUBLE:
      case BIG_NUMBER:
        return this.readLine(type, chunk, at);
      default:
        throw malformed(`a value starts with the byte ${type}`);
    }
  }

  /** A value whose first line is a number: an integer itself, or a size. */
  private readNumbered(type: number, chunk: Buffer, start: number): number {
    const { length } = chunk;
    let at = start + 1;
    const sign = at < length ? chunk[at] : undefined;
    if (sign === ERROR || sign === STATUS) at++;
    const digitsAt = at;
    let number = 0;
    for (; at < length; at++) {
      const digit = chunk[at]! - ZERO;
      if (digit < 0 || digit > 9) break;
      number = number * 10 + digit;
    }
    if (at + 2 > length) return this.suspend(type, chunk, start, undefined);
    if (at === digitsAt || !endsLine(chunk, at)) throw malformed('a number has other characters');
    at += 2;

    if (type === INTEGER) this.add(sign === ERROR ? -number : number);
    else if (sign === ERROR && number === 1 && (type === BULK || type === ARRAY)) this.add(null);
    else if (sign === ERROR) throw malformed('a size is negative');
    else if (type === BULK || type === VERBATIM || type === BULK_ERROR) {
      return this.readString(type, chunk, at, number);
    } else this.begin(type, type === MAP || type === ATTRIBUTE ? number * 2 : number);
    return at;
  }

  private readString(type: number, chunk: Buffer, start: number, size: number): number {
    const end = start + size;
    if (end + 2 > chunk.length) return this.suspend(type, chunk, start, size + 2);
    if (!endsLine(chunk, end)) throw malformed('a string is longer than its size');

    const { open } = this;
    if (type !== BULK) this.add(this.rareString(type, chunk.subarray(start, end)));
    else if (!this.isText) this.add(copyOf(chunk, start, end));
    else if (open) this.add(this.window.read(chunk, start, end, open.size - open.filled));
    else this.add(textOf(chunk, start, end));
    return end + 2;
  }

  private rareString(type: number, bytes: Buffer): unknown {
    if (type === BULK_ERROR) return replyError(bytes.toString());
    const content = bytes.subarray(FORMAT_BYTES);
    return this.isText ? content.toString() : Buffer.from(content);
  }

  private readLine(type: number, chunk: Buffer, start: number): number {
    let end = start + 1;
    while (end < chunk.length && chunk[end] !== CR) end++;
    if (end + 2 > chunk.length) return this.suspend(type, chunk, start, undefined);
    if (chunk[end + 1] !== LF) throw malformed('a line has a CR with no LF');
    this.add(this.lineValue(type, chunk, start + 1, end));
    return end + 2;
  }

  private lineValue(type: number, chunk: Buffer, start: number, end: number): unknown {
    if (type === NULL) return null;
    if (type === STATUS && !this.isText) return copyOf(chunk, start, end);
    const known = type === STATUS ? commonStatus(chunk, start, end) : undefined;
    if (known) return known;
    const text = textOf(chunk, start, end);
    if (type === STATUS) return text;
    if (type === ERROR) return replyError(text);
    if (type === BOOLEAN) return text === 't';
    if (type === DOUBLE) return DOUBLES.get(text) ?? Number(text);
    if (!/^[+-]?\d+$/.test(text)) throw malformed('a number has other characters');
    return BigInt(text);
  }

  private begin(type: number, size: number): void {
    const parent = this.open;
    const depth = parent ? parent.depth + 1 : 1;
    if (depth > MAX_REPLY_DEPTH) throw malformed(`it nests more than ${MAX_REPLY_DEPTH} levels`);
    if (type === PUSH && parent) throw malformed('a push is inside another value');
    const items = new Array<unknown>(Math.min(size, MAX_PREALLOCATED_ITEMS));
    if (size > 0) this.open = { type, items, size, filled: 0, depth, parent };
    else if (type === PUSH) this.sink.push(items);
    else if (type !== ATTRIBUTE) this.add(items);
  }

  /** Puts a value in its place, and closes each aggregate that this fills. */
  private add(value: unknown): void {
    for (let open = this.open; open; open = this.open = open.parent) {
      open.items[open.filled++] = value;
      if (open.filled < open.size) return;
      value = open.items;
      if (open.type === ATTRIBUTE || open.type === PUSH) {
        this.open = open.parent;
        // An attribute only describes the value after it, and is dropped.
        if (open.type === PUSH) this.sink.push(open.items);
        return;
      }
    }
    this.sink.reply(value);
  }

  private suspend(type: number, chunk: Buffer, start: number, size: number | undefined): number {
    const piece = copyOf(chunk, start, chunk.length);
    if (size === undefined && piece.length > MAX_LINE_BYTES) throw lineTooLong();
    this.unfinished = { type, pieces: [piece], received: piece.length, size };
    return chunk.length;
  }

  /** Takes from the chunk what the unfinished value lacks, and returns the position after that. */
  private resume(unfinished: Unfinished, chunk: Buffer): number {
    const { type, pieces, received, size } = unfinished;
    const lacking = size === undefined ? lineEnd(pieces.at(-1)!, chunk) : size - received;
    const piece = lacking < chunk.length ? chunk.subarray(0, lacking) : chunk;
    const isLast = piece.length === lacking;
    pieces.push(isLast ? piece : Buffer.from(piece));
    unfinished.received += piece.length;
    if (size === undefined && unfinished.received > MAX_LINE_BYTES) throw lineTooLong();
    if (!isLast) return piece.length;

    this.unfinished = undefined;
    if (size === undefined) this.readValue(Buffer.concat(pieces), 0);
    else if (type === BULK && endsLine(piece, piece.length - 2)) {
      const content = pieces.with(-1, piece.subarray(0, -2));
      this.add(this.isText ? joinText(content) : Buffer.concat(content));
    } else this.readString(type, Buffer.concat(pieces), 0, size - 2);
    this.window.clear();
    return lacking;
  }
}

function copyOf(chunk: Buffer, start: number, end: number): Buffer {
  const copy = Buffer.allocUnsafe(end - start);
  chunk.copy(copy, 0, start, end);
  return copy;
}

function endsLine(chunk: Buffer, at: number): boolean {
  return chunk[at] === CR && chunk[at + 1] === LF;
}

/** The position after the byte that follows a line's CR, which may have ended the piece before. */
function lineEnd(before: Buffer, chunk: Buffer): number {
  if (before.at(-1) === CR) return 1;
  const at = chunk.indexOf(CR);
  return at < 0 ? Infinity : at + 2;
}

/** For the two statuses that come in crowds, comparing is quicker than decoding. */
function commonStatus(chunk: Buffer, start: number, end: number): string | undefined {
  const status = end - start === 2 ? 'OK' : 'QUEUED';
  if (end - start !== status.length) return undefined;
  for (let i = 0; i < status.length; i++) {
    if (chunk[start + i] !== status.charCodeAt(i)) return undefined;
  }
  return status;
}

function replyError(message: string): Error {
  return new (ReplyError as ErrorConstructor)(message);
}

function lineTooLong(): Error {
  return malformed(`a line is longer than ${MAX_LINE_BYTES} bytes`);
}

function malformed(problem: string): Error {
  return new Error(`cannot read the reply: ${problem}`);
}
