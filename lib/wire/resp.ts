import { utf8Size } from './ascii.js';

export type Argument = string | Buffer | number;

/** Text where it can be, since joining strings is cheaper than joining Buffers. */
export type Bytes = string | Buffer;

/** What stands before a string of each size, with the end of the line before it. */
const SIZE_LINES = Array.from({ length: 1_024 }, (_, size) => `\r\n$${size}\r\n`);

const sizeLine = (size: number): string => SIZE_LINES[size] ?? `\r\n$${size}\r\n`;

export function encodeCommand(args: readonly Argument[]): Bytes {
  return encodeAfter(`*${args.length}`, args);
}

/** For a caller that keeps the name apart from the arguments. */
export function encodeNamedCommand(name: string, args: readonly Argument[]): Bytes {
  return encodeAfter(`*${args.length + 1}` + sizeLine(Buffer.byteLength(name)) + name, args);
}

function encodeAfter(head: string, args: readonly Argument[]): Bytes {
  let parts: Bytes[] | undefined;
  let text = head;
  for (const arg of args) {
    if (typeof arg === 'object') {
      (parts ??= []).push(text + sizeLine(arg.length), arg);
      text = '';
    } else {
      const value = typeof arg === 'string' ? arg : String(arg);
      text += sizeLine(utf8Size(value)) + value;
    }
  }
  text += '\r\n';
  if (!parts) return text;
  parts.push(text);
  return joinBytes(parts);
}

/** Far below V8's longest string. */
export const MAX_TEXT_LENGTH = 2 ** 26;

export function concatBytes(parts: readonly Bytes[]): Bytes {
  let text = '';
  for (const part of parts) {
    const isText = typeof part === 'string' && text.length + part.length < MAX_TEXT_LENGTH;
    if (!isText) return joinBytes(parts);
    text += part;
  }
  return text;
}

export function joinBytes(parts: readonly Bytes[]): Buffer {
  let size = 0;
  for (const part of parts) size += Buffer.byteLength(part);
  const joined = Buffer.allocUnsafe(size);
  let offset = 0;
  for (const part of parts) {
    offset += typeof part === 'string' ? joined.write(part, offset) : part.copy(joined, offset);
  }
  return joined;
}

export type Fields = Partial<Record<string, string>>;

/** Reads a reply of alternating names and values. */
export function parsePairs(reply: unknown): Fields {
  const items = reply as unknown[];
  const fields: Fields = {};
  for (let i = 0; i < items.length; i += 2) fields[String(items[i])] = String(items[i + 1]);
  return fields;
}

/** Reads the reply of `INFO`. */
export function parseInfo(reply: unknown): Fields {
  const fields: Fields = {};
  for (const line of String(reply).split('\r\n')) {
    const colon = line.indexOf(':');
    if (colon > 0) fields[line.slice(0, colon)] = line.slice(colon + 1);
  }
  return fields;
}
