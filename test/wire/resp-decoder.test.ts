import { describe, expect, it } from '@jest/globals';
import fc from 'fast-check';
import { ReplyError } from 'ioredis';
import { Decoder, RESP_TYPES } from 'ioredis/built/resp/decoder.js';
import { createDecoder, MAX_LINE_BYTES, MAX_REPLY_DEPTH } from '../../lib/wire/resp-decoder.js';
import { encodeCommand } from '../../lib/wire/resp.js';

const seed = 20261220;
type Chunks = (string | Buffer)[];

function decode(chunks: Chunks, wantsText: (index: number) => boolean = () => true) {
  const seen: unknown[] = [];
  const feed = createDecoder({
    wantsText: () => wantsText(seen.length),
    reply: (value) => seen.push(value),
    push: (message) => seen.push({ push: message }),
  });
  for (const chunk of chunks) {
    // A connection reads each chunk into the same memory.
    const lent = Buffer.from(chunk);
    feed(lent);
    lent.fill(0);
  }
  return seen;
}

function decodeAsIoredis(bytes: Buffer, wantsText: (index: number) => boolean) {
  const seen: unknown[] = [];
  const { SIMPLE_STRING, BLOB_STRING, VERBATIM_STRING, MAP, SET } = RESP_TYPES;
  // It reads pushes by the mapping that it is given while it is made.
  let isMade = false;
  const decoder = new Decoder({
    getTypeMapping() {
      const type = isMade && wantsText(seen.length) ? String : Buffer;
      const strings = { [SIMPLE_STRING]: type, [BLOB_STRING]: type, [VERBATIM_STRING]: type };
      return { ...strings, [MAP]: Array, [SET]: Array };
    },
    onReply: (value) => seen.push(value),
    onErrorReply: (error) => seen.push(error),
    onPush: (message) => seen.push({ push: message }),
  });
  isMade = true;
  decoder.write(bytes);
  return seen;
}

/** Tells apart all that a reply can be, and is far quicker to compare than by `toEqual`. */
function spell(value: any): string {
  if (Array.isArray(value)) return `[${Array.from(value, spell)}]`;
  if (Buffer.isBuffer(value)) return `<${value.toString('hex')}>`;
  if (value instanceof ReplyError) return `${value.name} ${JSON.stringify(value.message)}`;
  if (typeof value === 'string') return JSON.stringify(value);
  return value?.push ? `push ${spell(value.push)}` : `${typeof value} ${value}`;
}

const join = (...parts: Chunks) => Buffer.concat(parts.map((part) => Buffer.from(part)));
const sized = (type: string, bytes: Buffer) => join(`${type}${bytes.length}\r\n`, bytes, '\r\n');
const listed = (type: string, items: Buffer[], size = items.length) =>
  join(`${type}${size}\r\n`, ...items);
const cut = (bytes: Buffer, places: number[]) =>
  [0, ...places].map((from, index) => bytes.subarray(from, places[index]));

const content = fc
  .oneof(
    { arbitrary: fc.string(), weight: 4 },
    fc.string({ unit: 'grapheme' }),
    fc.uint8Array(),
    fc.constantFrom('\r\n', '$1\r\na\r\n', 'OK'),
  )
  .map((value) => Buffer.from(value as string));
const line = content.map((bytes) => Buffer.from(bytes.filter((byte) => byte !== 13)));
const bulk = content.map((bytes) => sized('$', bytes));

const { value: anyValue } = fc.letrec<{ value: Buffer; pairs: Buffer[] }>((tie) => ({
  pairs: fc.array(fc.tuple(bulk, tie('value')), { maxLength: 2 }).map((all) => all.flat()),
  value: fc.oneof(
    { maxDepth: 3 },
    bulk,
    fc.tuple(fc.constantFrom('+', '-'), line).map(([type, text]) => join(type, text, '\r\n')),
    fc.bigInt(-(2n ** 63n), 2n ** 63n).map((number) => join(`:${number}\r\n`)),
    fc.bigInt().map((number) => join(`(${number}\r\n`)),
    fc.double().map((number) => join(`,${number}\r\n`)),
    fc
      .constantFrom('$-1', '*-1', '_', '#t', '#f', ',inf', ',-inf', ',nan', ':+7', '*0')
      .map((text) => join(text, '\r\n')),
    content.map((bytes) => sized('!', bytes)),
    content.map((bytes) => sized('=', join('txt:', bytes))),
    fc.array(bulk, { minLength: 4, maxLength: 12 }).map((items) => listed('*', items)),
    fc
      .tuple(fc.constantFrom('*', '~'), fc.array(tie('value'), { maxLength: 5 }))
      .map(([type, items]) => listed(type, items)),
    tie('pairs').map((items) => listed('%', items, items.length / 2)),
    fc
      .tuple(tie('pairs'), tie('value'))
      .map(([items, value]) => join(listed('|', items, items.length / 2), value)),
  ),
}));
const push = fc.array(anyValue, { maxLength: 3 }).map((items) => listed('>', items));
const stream = fc
  .array(fc.oneof({ arbitrary: anyValue, weight: 5 }, push), { minLength: 1, maxLength: 4 })
  .map((values) => join(...values));

describe("beside ioredis's decoder", () => {
  it('gives the same for every cut in two, and byte by byte', () => {
    fc.assert(
      fc.property(stream, fc.nat(15), (bytes, modes) => {
        const wantsText = (index: number) => Boolean((modes >> index) & 1);
        const places = [...bytes.keys()];
        const results = [places, ...places.map((at) => [at])].map((some) =>
          spell(decode(cut(bytes, some), wantsText)),
        );
        expect([...new Set(results)]).toEqual([spell(decodeAsIoredis(bytes, wantsText))]);
      }),
      { seed, numRuns: 150 },
    );
  });

  it('gives the same for long arrays and large values in uneven chunks', () => {
    const text = fc
      .tuple(fc.constantFrom('a', 'ab ', 'aé', '😀'), fc.constantFrom(0, 3, 90, 300, 3_000))
      .map(([unit, count]) => sized('$', join(unit.repeat(count))));
    const reply = fc
      .tuple(fc.array(text, { maxLength: 8 }), fc.nat(5_000))
      .map(([items, more]) =>
        listed('*', [
          ...items,
          ...Array.from({ length: more }, (_, n) => sized('$', join(`${n}`))),
        ]),
      );
    fc.assert(
      fc.property(reply, fc.array(fc.nat()), fc.boolean(), (bytes, cuts, isText) => {
        const places = cuts.map((at) => at % bytes.length).sort((a, b) => a - b);
        expect(spell(decode(cut(bytes, places), () => isText))).toBe(
          spell(decodeAsIoredis(bytes, () => isText)),
        );
      }),
      { seed, numRuns: 25 },
    );
  });
});

it('decodes what we encode, wherever the bytes are cut', () => {
  const arg = fc.oneof(
    fc.string({ unit: 'grapheme' }),
    fc.uint8Array().map((bytes) => Buffer.from(bytes)),
    fc.integer(),
  );
  fc.assert(
    fc.property(fc.array(arg), fc.nat(), (args, at) => {
      const both = join(encodeCommand(args), encodeCommand(args));

      expect(decode(cut(both, [at % both.length]), (index) => index === 0)).toEqual([
        args.map(String),
        args.map((one) => Buffer.from(typeof one === 'number' ? String(one) : one)),
      ]);
    }),
    { seed, numRuns: 300 },
  );
});

it('decodes errors, maps and pushes', () => {
  expect(decode(['-ERR no\r\n%1\r\n+a\r\n:1\r\n>1\r\n$1\r\nx\r\n'])).toEqual([
    expect.any(ReplyError),
    ['a', 1],
    { push: [Buffer.from('x')] },
  ]);
});

it('reads damaged bytes the same however they are cut, or refuses them in its own words', () => {
  const outcome = (chunks: Chunks) => {
    const seen: unknown[] = [];
    const add = (value: unknown) => seen.push(value);
    const feed = createDecoder({ wantsText: () => true, reply: add, push: add });
    try {
      for (const chunk of chunks) {
        // A connection reads each chunk into the same memory.
        const lent = Buffer.from(chunk);
        feed(lent);
        lent.fill(0);
      }
    } catch (error: any) {
      expect(error.message).toMatch(/^cannot read the reply: /);
    }
    return spell(seen);
  };
  const byte = fc.oneof(fc.nat(255), fc.constantFrom(...Buffer.from('\r\n$*%>|-09')));
  fc.assert(
    fc.property(stream, fc.array(fc.tuple(fc.nat(), byte), { maxLength: 4 }), (sound, faults) => {
      const bytes = Buffer.from(sound);
      for (const [at, value] of faults) bytes[at % bytes.length] = value;
      expect(outcome(cut(bytes, [...bytes.keys()]))).toBe(outcome([bytes]));
    }),
    { seed, numRuns: 1_000 },
  );
});

it.each([
  ['HTTP/1.1 400 Bad Request\r\n', /starts with the byte 72/],
  ['$1\r\nabc\r\n', /longer than its size/],
  ['*-2\r\n', /negative/],
  [':1x\r\n', /other characters/],
  ['*1\r\n>0\r\n', /push is inside/],
])('refuses %j', (bytes, message) => {
  expect(() => decode([bytes])).toThrow(message);
});

it('bounds nesting and lines, and takes no memory for a size that is only announced', () => {
  const nested = (depth: number) => `${'*1\r\n'.repeat(depth)}:7\r\n`;
  const megabyte = Buffer.alloc(2 ** 20, 'x');

  expect(decode([nested(MAX_REPLY_DEPTH)]).flat(Infinity)).toEqual([7]);
  expect(() => decode([nested(MAX_REPLY_DEPTH + 1)])).toThrow(/more than 1000 levels/);
  expect(() => decode(['+', ...Array(MAX_LINE_BYTES / 2 ** 20).fill(megabyte)])).toThrow(/a line/);
  expect(decode(['*99999999999\r\n$99999999999\r\n', megabyte])).toEqual([]);
});

it('reads a status full of line feeds in one pass', () => {
  const text = '\n'.repeat(200_000);

  expect(decode(['+', `${text}\r`, '\n:1\r\n'])).toEqual([text, 1]);
});
