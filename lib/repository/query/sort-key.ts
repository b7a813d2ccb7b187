import type { Bytes } from '../../client/index.js';

/** One character for each byte, so that JavaScript compares it as Redis does. */
export type ByteText = string;

export function byteTextOf(text: Bytes): ByteText {
  return (typeof text === 'string' ? Buffer.from(text) : text).toString('latin1');
}

/** JSON whose strings Lua reads as the bytes that they stand for. */
export function byteJson(value: unknown): Buffer {
  return Buffer.from(JSON.stringify(value), 'latin1');
}

/** What `sortKey` in sort-keys-lua.ts makes of this value once it is stored. */
export function sortKeyOf(value: unknown): ByteText {
  return value === null ? '' : `=${keyOf(value)}`;
}

function keyOf(value: unknown): ByteText {
  if (typeof value === 'boolean') return value ? '1' : '0';
  if (typeof value === 'bigint') return bigintKey(value);
  if (typeof value !== 'string' && !Buffer.isBuffer(value)) return numberKey(Number(value));
  return byteTextOf(value).replaceAll('\x01', '\x01\x02').replaceAll('\0', '\x01\x01');
}

function numberKey(number: number): ByteText {
  const bytes = Buffer.alloc(8);
  bytes.writeDoubleBE(Math.abs(number));
  bytes[0]! |= 0x80;
  if (number < 0) for (let at = 0; at < 8; at++) bytes[at]! ^= 0xff;
  return bytes.toString('hex');
}

function bigintKey(value: bigint): ByteText {
  const digits = value === 0n ? '' : String(value < 0n ? -value : value);
  const text = String(digits.length).padStart(5, '0') + digits;
  return value < 0n ? `n${text.replace(/\d/g, (digit) => String(9 - Number(digit)))}` : `p${text}`;
}
