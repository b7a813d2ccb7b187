import { afterAll, beforeAll, expect, it } from '@jest/globals';
import { type SentinelDeployment, startSentinelDeployment } from 'nestjs-redis-sentinel/testing';
import { waitFor } from '../support/wait-for.js';
import { at, cliJson, doctor, like } from './cli.js';

let redis: SentinelDeployment;
let other: SentinelDeployment;
/** With no sentinel, whose greetings a replica would pass on to ours. */
let lone: SentinelDeployment;

beforeAll(async () => {
  [redis, other, lone] = await Promise.all([
    startSentinelDeployment({ sentinels: 1, replicas: 1, failoverTimeout: '1m' }),
    startSentinelDeployment({ sentinels: 1, replicas: 0, downAfter: '14s' }),
    startSentinelDeployment({ sentinels: 0 }),
  ]);
});
afterAll(() => Promise.all([redis.stop(), other.stop(), lone.stop()]));

const RISKS = [/^warning sentinel-count.*1 sentinel,/, /^warning replica-count/];

it('warns of too few sentinels and of no replica, but wants no masterauth without a login', async () => {
  await other.configure({ masterauth: '' });
  const { code, problems } = await doctor(other.env());
  expect({ code, problems }).toEqual({ code: 0, problems: like(...RISKS) });
});

it('explains TLS that is on here only, and a data node listed as a sentinel', async () => {
  const [tls, role] = await Promise.all([
    doctor(redis.env(), '--tls', '--timeout', '500'),
    doctor(redis.env(), '--sentinels', at(redis.nodes[0])),
  ]);
  expect(tls.problems[0]).toMatch(/^failure tls.*=> if it does not use TLS/);
  expect(role.problems[0]).toMatch(/^failure role.*a data node, not a sentinel/);
});

it('reports sentinels that disagree', async () => {
  const env = { REDIS_SENTINELS: [...redis.sentinels, ...other.sentinels].map(at).join() };
  const [{ code, problems }, { groups }] = await Promise.all([
    doctor(env),
    cliJson(['status'], env),
  ]);
  expect(code).toBe(1);
  expect(problems[0]).toMatch(/^failure agreement/);
  for (const { nodes } of [redis, other]) expect(problems[0]).toContain(`names ${at(nodes[0])}`);
  expect(groups[0].sentinels.map(({ state }) => state).sort()).toEqual(['disagrees', 'up']);
});

it("warns of a replica in a full sync, and fails one that follows another's master", async () => {
  const [replica, stranger] = [redis.connect(redis.nodes[1]), lone.connect(lone.nodes[0])];
  await stranger.set('key', 'value');
  await stranger.config('SET', 'rdb-key-save-delay', 60_000_000);
  await replica.config('SET', 'masterauth', '');
  await replica.replicaof(lone.nodes[0].host, lone.nodes[0].port);
  await waitFor(async () => (await replica.info()).includes('master_sync_in_progress:1'));
  expect((await doctor(redis.env())).problems.at(-1)).toMatch(/^warning replication.*full sync/);

  await stranger.config('SET', 'rdb-key-save-delay', 0);
  // This also ends the slow transfer.
  await stranger.flushall();
  await waitFor(async () => (await replica.info()).includes('master_link_status:up'));
  expect((await doctor(redis.env())).problems).toContainEqual(
    expect.stringMatching(`^failure replication.*it follows ${at(lone.nodes[0])}`),
  );
});

it('reports a dead master and a dead replica', async () => {
  await Promise.all(redis.nodes.map((node) => redis.kill(node)));
  const sentinel = redis.connect(redis.sentinels[0]);
  for (const question of ['MASTER', 'REPLICAS']) {
    await waitFor(async () =>
      JSON.stringify(await sentinel.call('SENTINEL', question, 'mymaster')).includes('s_down'),
    );
  }
  const [{ problems }, status] = await Promise.all([
    doctor(redis.env()),
    cliJson(['status'], redis.env()),
  ]);
  expect(problems).toEqual(
    like(
      /^\w+ master-state/,
      ...RISKS,
      /^failure tcp master/,
      /^warning replication.*SENTINEL RESET/,
    ),
  );
  expect(status).toMatchObject({
    code: 1,
    ok: false,
    groups: [{ master: { state: 'down' }, replicas: [{ state: 'down' }] }],
  });
});

it('fails an announced address that cannot be reached, until --nat-map mends it', async () => {
  const [announced, real] = [redis.nodes[0], other.nodes[0]];
  await redis.kill(announced);
  const sentinel = other.connect(other.sentinels[0]);
  await sentinel.call('SENTINEL', 'MONITOR', 'natted', announced.host, announced.port, 1);
  await sentinel.call('SENTINEL', 'SET', 'natted', 'down-after-milliseconds', 14_000);
  const env = { ...other.env(), REDIS_MASTER_NAME: 'natted' };
  const [direct, mapped] = await Promise.all([
    doctor(env),
    doctor(env, '--nat-map', `${at(announced)}=${at(real)}`),
  ]);
  expect(direct.problems).toEqual(like(...RISKS, /^failure tcp master.*ECONNREFUSED.*=> .*natMap/));
  expect(mapped.problems).toEqual(like(...RISKS));
  expect(mapped.stdout).toContain(`${at(real)} (announced as ${at(announced)})`);
});

it('fails when no sentinel runs', async () => {
  await redis.kill(redis.sentinels[0]);
  const [{ problems }, status] = await Promise.all([
    doctor(redis.env()),
    cliJson(['status'], redis.env()),
  ]);
  expect(problems).toEqual(like(/^failure tcp sentinel.*ECONNREFUSED/, /^unchecked/));
  expect(status).toMatchObject({ code: 1, error: { code: 'SENTINEL_UNREACHABLE' } });
});
