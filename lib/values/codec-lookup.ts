import type { ValueCodec } from '../options/value-codecs.js';
import { prototypeOf } from './shapes.js';

/** How a refusal ends when a codec would help. */
export const CODEC_HINT = 'give its class an entry in the codecs option';

/** The codec of the class with this prototype, or else of its nearest base class that has one. */
export function codecFor(
  codecs: readonly ValueCodec[],
  prototype: object | null,
): ValueCodec | undefined {
  if (codecs.length === 0) return undefined;
  for (let at = prototype; at; at = prototypeOf(at)) {
    for (const codec of codecs) if (codec.type.prototype === at) return codec;
    // A codec for Uint8Array must not take the Buffers too.
    if (at === Buffer.prototype) break;
  }
  return undefined;
}
