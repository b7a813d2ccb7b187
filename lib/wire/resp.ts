export type Argument = string | Buffer | number;

/** Text where it can be, since joining strings is cheaper than joining Buffers. */
export type Bytes = string | Buffer;

export function encodeCommand(args: readonly Argument[]): Bytes {
  let parts: Bytes[] | undefined;
  let text = `*${args.length}\r\n`;
  for (const arg of args) {
    if (typeof arg === 'object') {
      (parts ??= []).push(`${text}$${arg.length}\r\n`, arg);
      text = '\r\n';
    } else {
      const value = typeof arg === 'string' ? arg : String(arg);
      text += `$${Buffer.byteLength(value)}\r\n${value}\r\n`;
    }
  }
  if (!parts) return text;
  parts.push(text);
  return joinBytes(parts);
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
