import { afterAll, beforeAll, describe, expect, it } from '@jest/globals';
import { Redis } from 'ioredis';
import { mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { request } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { DashboardState } from '../../sample/dashboard/dashboard-state.js';
import { waitFor } from '../support/wait-for.js';
import { type Sample, spawnSample, startSample } from './sample-process.js';

const folder = mkdtempSync(join(tmpdir(), 'sample-'));
const connections: Redis[] = [];
let sample: Sample;

beforeAll(async () => {
  sample = await startSample({ TMPDIR: folder, REDIS_PASSWORD: 'for another Redis' });
});
afterAll(async () => {
  for (const connection of connections) connection.disconnect();
  await sample.stop();
  rmSync(folder, { recursive: true });
});

function connect(port: number) {
  const connection = new Redis(port, '127.0.0.1', {
    retryStrategy: () => null,
    disconnectTimeout: 0,
  });
  connections.push(connection.on('error', () => {}));
  return connection;
}
const masterOf = ({ nodes }: DashboardState) => nodes.find(({ role }) => role === 'master')!;
const post = async (path: string) => (await sample.call(`/dashboard/${path}`, {}))[0];

it('starts a deployment, listens on loopback, and says which variables it ignores', async () => {
  expect(sample.url).toMatch(/^http:\/\/127\.0\.0\.1:\d+$/);
  expect(sample.output()).toContain('REDIS_PASSWORD is ignored');
  expect((await sample.state()).nodes.map(({ role, state }) => `${role} ${state}`)).toEqual([
    'master up',
    ...Array(2).fill('replica up'),
    ...Array(3).fill('sentinel up'),
  ]);
  expect(await sample.call('/health')).toMatchObject([200, { status: 'ok' }]);
});

it('caches a customer until it is saved or imported', async () => {
  const named = (lastName: string) => ({ customerID: '1', firstName: 'A', lastName });
  await sample.call('/set', named('First'));
  const raw = connect(masterOf(await sample.state()).port);
  // Only a cache can give an answer that the hash does not hold.
  const expectCached = async (lastName: string) => {
    await waitFor(async () => {
      await raw.hset('customer:1', 'lastName', lastName);
      expect(await sample.call('/get/1')).toEqual([200, named(lastName)]);
      await raw.hset('customer:1', 'lastName', 'Behind its back');
      return (await sample.call('/get/1'))[1].lastName === lastName;
    });
  };
  await expectCached('First');

  await sample.call('/set', named('Saved'));
  expect(await sample.call('/get/1')).toEqual([200, named('Saved')]);
  await expectCached('Saved');

  const file = join(folder, 'customers.json');
  writeFileSync(file, JSON.stringify([named('Imported')]));
  const importer = spawnSample(sample.printedEnv(), ['sample/dist/import/main.js', file]);
  expect(await importer.ended).toMatchObject({ status: 0 });
  expect(await sample.call('/get/1')).toEqual([200, named('Imported')]);
});

it('describes what each route takes and gives', async () => {
  const [, { paths, components }] = await sample.call('/docs-json');
  const schemaOf = (part: any) => part?.content?.['application/json'].schema;
  const ref = (name: string) => ({ $ref: `#/components/schemas/${name}` });
  expect(schemaOf(paths['/set'].post.requestBody)).toEqual(ref('Customer'));
  expect(schemaOf(paths['/users/set-many'].post.requestBody).items).toEqual(ref('User'));
  expect(schemaOf(paths['/roles/get/{id}'].get.responses[200])).toEqual(ref('Role'));
  expect(components.schemas.Customer.required).toEqual(['customerID', 'firstName', 'lastName']);
  expect(components.schemas.DashboardState.required).toEqual(Object.keys(await sample.state()));

  const undescribed = Object.entries<any>(paths).filter(([, { get, post }]) => {
    const { responses } = get ?? post;
    return !responses[204] && !schemaOf(responses[200]);
  });
  expect(undescribed).toEqual([]);
});

describe('a request', () => {
  // fetch() does not let its caller set these headers.
  const statusOf = (method: string, path: string, headers: Record<string, string>) =>
    new Promise((resolve, reject) => {
      request(sample.url + path, { method, headers, agent: false }, (response) =>
        resolve(response.resume().statusCode),
      )
        .on('error', reject)
        .end();
    });

  it.each([
    { origin: 'https://example.com' },
    { origin: 'http://127.0.0.1:1' },
    { origin: 'null' },
    { 'sec-fetch-site': 'cross-site' },
    { 'sec-fetch-site': 'same-site' },
    { 'sec-fetch-site': 'cross-site', 'sec-fetch-dest': 'document' },
    { host: 'example.com', origin: 'http://example.com', 'sec-fetch-site': 'same-origin' },
    { host: 'localhost.example.com' },
  ])('is refused with %j', async (headers: any) => {
    const { port } = masterOf(await sample.state());
    expect(await statusOf('POST', `/dashboard/nodes/${port}/kill`, headers)).toBe(403);
    expect(await statusOf('POST', '/set', headers)).toBe(403);
    expect(await statusOf('GET', '/dashboard/state', headers)).toBe(403);
    expect(masterOf(await sample.state())).toMatchObject({ port, state: 'up' });
  });

  it('is served from its own origin, and when a link leads to a page', async () => {
    const own = { origin: sample.url, 'sec-fetch-site': 'same-origin' };
    expect(await statusOf('GET', '/dashboard/state', own)).toBe(200);
    expect(await statusOf('GET', '/dashboard/state', { host: 'localhost:8080' })).toBe(200);
    const link = { 'sec-fetch-site': 'cross-site', 'sec-fetch-dest': 'document' };
    expect(await statusOf('GET', '/dashboard', link)).toBe(200);
    expect(await statusOf('GET', '/dashboard', { ...link, 'sec-fetch-dest': 'iframe' })).toBe(403);
  });

  it('for an unknown node or fault, or an impossible one, is told so', async () => {
    const { port } = (await sample.state()).nodes.at(-1)!;
    expect(await post('nodes/1/kill')).toBe(404);
    expect(await post(`nodes/${port}/stop`)).toBe(400);
    expect(await post(`nodes/${port}/kill`)).toBe(204);
    expect(await post(`nodes/${port}/freeze`)).toBe(409);
    expect(await post(`nodes/${port}/restart`)).toBe(204);
  });
});

it('shows a frozen master as a pause, with unknown outcomes for the default client alone', async () => {
  const before = await sample.watchUntil(({ writers }) => writers.every((one) => one.acknowledged));
  expect(await post(`nodes/${masterOf(before).port}/freeze`)).toBe(204);
  await sample.watchUntil(({ writers }) => writers.every((one) => one.pausedForMs));
  const { writers, events } = await sample.watchUntil(
    (now) =>
      masterOf(now).port !== masterOf(before).port &&
      now.writers.every(({ pausedForMs, rates }) => !pausedForMs && rates.slice(-2).every(Boolean)),
  );

  const [plain, durable] = writers;
  expect(plain.unknown).toBeGreaterThan(0);
  expect(plain.rates).toContain(0);
  expect(durable).toMatchObject({ client: 'durable', lost: 0, doubled: 0, unknown: 0, failed: 0 });
  expect(durable.lastPauseMs).toBeGreaterThan(1_000);
  expect(events.map(({ type }) => type)).toEqual(
    expect.arrayContaining(['fault', 'master-changed', 'resumed']),
  );
});

it('leaves no server and no file on Ctrl-C, with a page watching and a node frozen', async () => {
  const { nodes } = await sample.state();
  const frozen = nodes.find(({ state }) => state === 'frozen')!;
  await post(`nodes/${frozen.port}/resume`);
  const infos = await Promise.all(nodes.map(({ port }) => connect(port).info('server')));
  const pids = infos.map((info) => Number(/process_id:(\d+)/.exec(info)![1]));
  await post(`nodes/${frozen.port}/freeze`);

  const page = expect(
    (async () => {
      for (;;) await sample.state();
    })(),
  ).rejects.toThrow();
  // Under npm it arrives twice.
  process.kill(-sample.child.pid!, 'SIGINT');
  sample.child.kill('SIGINT');

  expect(await sample.ended).toMatchObject({ status: 0 });
  await page;
  for (const pid of pids) expect(() => process.kill(pid, 0)).toThrow('ESRCH');
  expect(readdirSync(folder).filter((name) => name.startsWith('redis-'))).toEqual([]);
});
