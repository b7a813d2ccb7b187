import { expect, it } from '@jest/globals';
import fc from 'fast-check';
import type { Redis } from 'ioredis';
import { failureOf } from '../support/app.js';
import { useServer } from '../support/server.js';

const server = useServer();
const INCR = "redis.call('INCR', KEYS[1])";

const outcome = async (call: Promise<unknown>) =>
  JSON.stringify(await call.catch((error) => ({ thrown: error, name: error.name })), (_, item) =>
    item instanceof Error ? item.message : item,
  );

/** Servers differ in these, and a transaction's script fails in the words of Redis 7. */
const inCommonWords = (text: string) => text.replace(/\w{40}, /, '').replaceAll('\\n', ' ');

/** Runs each script alone and in a transaction: plainly, under a record, and from the record after a lost reply. */
async function expectSameOutcomes(scripts: string[], method = 'eval') {
  const { client, service } = await server.start({
    exactlyOnce: true,
    clients: { plain: { exactlyOnce: false } },
  });
  const run = async (redis: Redis, some: string[]) => {
    await server.raw.mset('n', 0, 'text', 'é');
    const replies = await Promise.all(
      some.map((script) => {
        const run = (target: any) => target[method](script, 2, 'n', 'text', 'a', '');
        if (script.startsWith('#!')) return outcome(run(redis));
        const transaction = run(redis.multi().incr('n')).get('none').get('n');
        return Promise.all([outcome(run(redis)), outcome(transaction.exec()).then(inCommonWords)]);
      }),
    );
    return [some.map((script, at) => [script, replies[at]]), await server.raw.get('n')];
  };
  // Few enough to reach the relay in one piece.
  for (let at = 0; at < scripts.length; at += 5) {
    const some = scripts.slice(at, at + 5);
    const expected = await run(service.client('plain'), some);
    expect(await run(client, some)).toEqual(expected);
    server.relay.dropNextReply('-once:');
    expect(await run(client, some)).toEqual(expected);
  }
  expect(service.stats().retries).toBeGreaterThanOrEqual(scripts.length);
}

it('gives the replies of an ordinary client', async () => {
  const replies = [
    '',
    'nil',
    'false',
    'true',
    '3.99',
    '-2^53',
    "'\\255\\0'",
    '{}',
    '{KEYS, ARGV, #KEYS, #ARGV, ...}',
    "{1, nil, 3, x = 'y'}",
    "{ok = 'FINE'}",
    "redis.error_reply('MINE went wrong')",
    "{1, {err = 'INNER trouble'}, {ok = 'x'}}",
    '{double = 1.5}',
    "{map = {a = 'b'}}",
    "{big_number = '123456789012345678901234567890'}",
    `cjson.decode('[1, null, [null, 2]]')`,
    '{1, type, 2}',
    `${'{'.repeat(40)}1${'}'.repeat(40)}`,
    "redis.pcall('INCR', KEYS[2])",
    '1 -- a comment at the very end',
  ];
  await expectSameOutcomes(
    [
      ...replies.map((reply) => `${INCR} return ${reply}`),
      `redis.setresp(3) ${INCR} return {false, true, redis.call('GET', 'none')}`,
      `${INCR} KEYS[3], ARGV[1] = 'x', nil return 1`,
      `${INCR} redis.call('SELECT', 2) return 1`,
      `#!lua\n${INCR} return 1`,
      `#!lua flags=allow-oom,no-cluster\r\n${INCR} return 1`,
      "#!lua flags=no-writes\nreturn redis.call('GET', KEYS[2])",
    ],
    'evalBuffer',
  );
});

it('gives the errors of an ordinary client, and does not repeat the half that ran', async () => {
  const failures = [
    "redis.call('INCR', KEYS[2])",
    "return redis.call('NOPE')",
    "error('plain')",
    "error('bare', 0)",
    "error({err = 'MINE went wrong'})",
    "error('two\\nlines')",
    'local sum = nil + 1',
    'return record',
    'leak = 1',
    "local function inner()\n  redis.call('GET')\nend\ninner()",
    "cjson.decode('{')",
    "assert(false, 'no')",
    'return (',
    'if true then',
  ];
  await expectSameOutcomes([
    `#!lua flags=no-writes\n${INCR}`,
    ...failures.map((failure) => `${INCR}\n\n${failure}`),
    `#!lua\n${INCR}\nerror('late')`,
  ]);
});

it('gives any nesting of values back as it was', async () => {
  const { value } = fc.letrec<{ value: string }>((tie) => ({
    value: fc.oneof(
      fc.constantFrom('nil', 'false', 'true', '7', '0.5', "'[.]'", "''", 'cjson.null', "{ok='K'}"),
      fc.array(tie('value'), { maxLength: 4 }).map((items) => `{${items.join()}}`),
    ),
  }));
  const values = fc.sample(fc.array(value, { maxLength: 12 }), { seed: 3, numRuns: 15 });
  await expectSameOutcomes(values.map((items) => `${INCR} return {${items.join()}}`));
});

it('leaves it to Redis to refuse what is malformed', async () => {
  const { client } = await server.start({ exactlyOnce: true });
  for (const args of [
    [],
    ['return 1'],
    ['return 1', -1],
    ['return 1', 2, 'k'],
    ['#!lua', 0],
    ['#!js\n', 0],
    ['#!lua flags=odd\n', 0],
  ]) {
    expect(await outcome(client.call('EVAL', args))).toBe(
      await outcome(server.raw.call('EVAL', args)),
    );
  }
});

it('covers defineCommand, and EVALSHA of what it has loaded or run, on a server that forgot them', async () => {
  const { client } = await server.start({ exactlyOnce: true, keyPrefix: 'app:' });
  const source = `return ${INCR}`;
  client.defineCommand('count', { numberOfKeys: 1, lua: `${source} -- defined` });
  const digest = (await client.script('LOAD', source)) as string;
  await server.raw.script('FLUSH');
  const calls = [
    () => (client as any).count('n'),
    () => (client as any).count('n'),
    () => client.evalsha(digest.toUpperCase(), 1, 'n'),
    async () => (await client.pipeline().evalsha(digest, 1, 'n').get('n').exec())![0][1],
    async () => (await client.multi().evalsha(digest, 1, 'n').exec())![0][1],
    async () => (await (client.multi() as any).count('n').exec())[0][1],
  ];

  for (const [index, call] of calls.entries()) {
    server.relay.dropNextReply('-once:');
    expect(await call()).toBe(index + 1);
  }

  expect(await server.raw.get('app:n')).toBe('6');
  expect(await client.script('EXISTS', digest, '0'.repeat(40))).toEqual([1, 0]);
  await client.script('FLUSH');
  expect((await failureOf(client.evalsha(digest, 1, 'n'))).message).toMatch(/^NOSCRIPT/);
});

it('keeps the ordinary rule for the digest of a script that others loaded', async () => {
  const { client } = await server.start({ exactlyOnce: true });
  const digest = (await server.raw.script('LOAD', `return ${INCR}`)) as string;
  server.relay.dropNextReply();

  expect((await failureOf(client.evalsha(digest, 1, 'n'))).code).toBe('OUTCOME_UNKNOWN');
  expect(await client.get('n')).toBe('1');
});
