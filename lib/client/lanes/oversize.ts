/**
 * A server answers a request or a reply past one of its limits by closing the connection, without
 * saying whose it was. These rules find that call, and keep it from taking others with it.
 */
import type { Bytes } from '../../wire/resp.js';
import type { Call } from '../calls/call.js';

/** A little under the lowest value that the limits on a request can be set to. */
const LARGE_BYTES = 1_000_000;
const CLOSES_UNTIL_ALONE = 2;
const CLOSES_UNTIL_BLAMED = 5;

export function isLarge(bytes: Bytes): boolean {
  // A character takes three bytes at most, and counting them costs a pass.
  return bytes.length * 3 >= LARGE_BYTES && Buffer.byteLength(bytes) >= LARGE_BYTES;
}

export function mustGoAlone({ largeSize, closes }: Call): boolean {
  return largeSize > 0 || closes >= CLOSES_UNTIL_ALONE;
}

export function isToBlame({ largeSize, closes }: Call): boolean {
  return closes >= (largeSize > 0 ? CLOSES_UNTIL_ALONE : CLOSES_UNTIL_BLAMED);
}

export function isProtocolError(reply: unknown): reply is Error {
  return reply instanceof Error && reply.message.startsWith('ERR Protocol error');
}

export function explainLarge({ largeSize }: Call): string {
  return `Its ${largeSize} bytes are probably past client-query-buffer-limit or proto-max-bulk-len.`;
}

/** The likely cause, for a call that was out when the server closed the connection. */
export function explainOversize(call: Call): string | undefined {
  if (call.closes > 0 && call.largeSize > 0) return explainLarge(call);
  return isToBlame(call) ? 'Its reply is probably past client-output-buffer-limit.' : undefined;
}
