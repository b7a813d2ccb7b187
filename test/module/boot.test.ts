import { once } from 'node:events';
import { type AddressInfo, connect, createServer } from 'node:net';
import { inspect } from 'node:util';
import { afterAll, afterEach, beforeAll, expect, it } from '@jest/globals';
import { type SentinelDeployment, startSentinelDeployment } from 'nestjs-redis-sentinel/testing';
import { closeApps, failureOf, startApp } from '../support/app.js';
import { startRelay } from '../support/relay.js';
import { waitFor } from '../support/wait-for.js';

let plain: SentinelDeployment;
let secure: SentinelDeployment;
let deadPort: number;
beforeAll(async () => {
  const small = {
    replicas: 0,
    sentinels: 2,
    password: 'data-hunter2',
    sentinelPassword: 'watch-hunter2',
  };
  [plain, secure] = await Promise.all([
    startSentinelDeployment(small),
    startSentinelDeployment({ ...small, tls: true }),
  ]);
  const relay = await startRelay(plain.nodes[0]);
  await relay.close();
  deadPort = relay.port;
});
afterEach(closeApps);
afterAll(() => Promise.all([plain.stop(), secure.stop()]));

const dead = () => ({ host: '127.0.0.1', port: deadPort });
const single = (node: { port: number }) => ({
  sentinels: undefined,
  url: `redis://127.0.0.1:${node.port}`,
});

it.each<[string, () => object, string, RegExp]>([
  [
    'a wrong master name',
    () => ({ masterName: 'typo' }),
    'UNKNOWN_MASTER',
    /'typo'.*They know 'mymaster'; set masterName/,
  ],
  [
    'a wrong sentinel password',
    () => ({ sentinelPassword: 'not-hunter2' }),
    'AUTH_FAILED',
    /A sentinel[^]*check sentinelPassword/,
  ],
  [
    'no sentinel password',
    () => ({ sentinelPassword: '' }),
    'AUTH_FAILED',
    /A sentinel[^]*set sentinelPassword/,
  ],
  [
    'a wrong data password',
    () => ({ password: 'not-hunter2' }),
    'AUTH_FAILED',
    /data node.*check password/,
  ],
  [
    'TLS on our side only',
    () => ({ tls: true, startupTimeout: 2500 }),
    'SENTINEL_UNREACHABLE',
    /TLS handshake failed.*turn off tls/,
  ],
  [
    'TLS on their side only',
    () => ({ ...secure.options(), tls: false }),
    'SENTINEL_UNREACHABLE',
    /expects TLS, set tls/,
  ],
  [
    'an unknown CA',
    () => ({ ...secure.options(), tls: true }),
    'SENTINEL_UNREACHABLE',
    /not trusted.*tls\.ca/,
  ],
  [
    'an announced address that cannot be reached',
    () => ({ natMap: (key: string) => (key.endsWith(`:${plain.nodes[0].port}`) ? dead() : null) }),
    'UNAVAILABLE',
    /announced as.*ECONNREFUSED.*natMap/,
  ],
  [
    'sentinels that each fail in their own way',
    () => ({ sentinels: [dead(), plain.nodes[0]], sentinelPassword: 'data-hunter2' }),
    'SENTINEL_UNREACHABLE',
    /ECONNREFUSED[^]*a data node, not a sentinel/,
  ],
  [
    'a sentinel given as a single server',
    () => ({ ...single(plain.sentinels[0]), password: 'watch-hunter2' }),
    'INVALID_OPTIONS',
    /a sentinel, not a data node/,
  ],
  [
    'a database that does not exist',
    () => ({ clients: { far: { db: 99 } } }),
    'INVALID_OPTIONS',
    /out of range.*check db/,
  ],
])('fails to start with %s, says so, and leaves nothing open', async (_, change, code, message) => {
  const error = await failureOf(startApp({ ...plain.options(), startupTimeout: 500, ...change() }));

  expect(error).toMatchObject({ code, message: expect.stringMatching(message) });
  expect(inspect(error, { depth: 10 })).not.toContain('hunter2');
  for (const redis of [plain, secure]) {
    for (const node of [...redis.nodes, ...redis.sentinels]) {
      const connection = redis.connect(node);
      await waitFor(
        async () => !String(await connection.client('LIST')).includes('nestjs-redis-sentinel:'),
      );
      connection.disconnect();
    }
  }
});

it('says that TLS may be the cause even when startupTimeout ends the first attempt', async () => {
  const error = await failureOf(startApp({ ...plain.options(), tls: true, startupTimeout: 300 }));

  expect(error.message).toMatch(/turn off tls/);
});

it.each(['refuses', 'hangs up'])('blames no setting when a master that worked %s', async (how) => {
  const relay = await startRelay(plain.nodes[0]);
  const { client } = await startApp({
    ...plain.options(),
    natMap: (key) => (key.endsWith(`:${plain.nodes[0].port}`) ? relay : null),
    commandTimeout: '1s',
  });
  await relay.close();
  const rude = createServer((socket) => socket.resetAndDestroy());
  if (how === 'hangs up') await once(rude.listen(relay.port, '127.0.0.1'), 'listening');

  const error = await failureOf(client.get('k')).finally(() => rude.close());

  expect(error.message).toMatch(/cannot be used/);
  expect(error.message).not.toMatch(/natMap|TLS/);
});

it('does not wait for startupTimeout when waiting cannot help', async () => {
  const error = await failureOf(
    startApp({ ...plain.options(), password: 'wrong', startupTimeout: '1h' }),
  );

  expect(error.code).toBe('AUTH_FAILED');
});

it('starts in the background without Redis, and tells calls why they fail', async () => {
  const { client, log } = await startApp({
    sentinels: [dead()],
    startup: 'background',
    retry: { attempts: 2 },
  });

  const error = await failureOf(client.get('k'));

  expect(error).toMatchObject({ code: 'UNAVAILABLE', cause: { code: 'SENTINEL_UNREACHABLE' } });
  expect(log.filter((line) => line.startsWith('warn'))).toHaveLength(2);
});

it('gets through a network on which every connection takes longer than its first attempt allows', async () => {
  const slow = createServer((client) => {
    const timer = setTimeout(() => {
      const upstream = connect(plain.nodes[0].port, '127.0.0.1').on('error', () => {});
      client.pipe(upstream).pipe(client);
    }, 2_300);
    client.on('error', () => {}).on('close', () => clearTimeout(timer));
  });
  await once(slow.listen(0, '127.0.0.1'), 'listening');

  try {
    const { client } = await startApp({
      ...plain.options(),
      ...single(slow.address() as AddressInfo),
      startupTimeout: '20s',
    });
    expect(await client.ping()).toBe('PONG');
  } finally {
    slow.close();
  }
});
