import { afterAll, beforeAll, expect, it } from '@jest/globals';
import type { Redis } from 'ioredis';
import { type SentinelDeployment, startSentinelDeployment } from 'nestjs-redis-sentinel/testing';
import { cliJson, doctor, like } from './cli.js';

let redis: SentinelDeployment;
let admin: Redis;

beforeAll(async () => {
  redis = await startSentinelDeployment({ sentinels: 0, username: 'app', password: 'secret' });
  admin = redis.connect(redis.nodes[0]);
});
afterAll(() => redis.stop());

it('passes it, and explains a database that it does not have', async () => {
  const [fine, beyond, status] = await Promise.all([
    doctor(redis.env()),
    doctor(redis.env(), '--db', '99'),
    cliJson(['status'], redis.env()),
  ]);
  expect(fine).toMatchObject({ code: 0, problems: [] });
  expect(beyond).toMatchObject({ code: 1, problems: like(/^failure database.*=> check db/) });
  expect(status).toMatchObject({ code: 0, groups: [{ name: null, master: { state: 'up' } }] });
});

it('warns of a policy that evicts, once there is a limit', async () => {
  const under = async (maxmemory: string, policy: string, ...args: string[]) => {
    await redis.configure({ maxmemory, 'maxmemory-policy': policy });
    return (await doctor(redis.env(), ...args)).problems;
  };
  expect(await under('1gb', 'allkeys-lru')).toEqual(like(/^warning eviction.*repositories/));
  expect(await under('1gb', 'volatile-ttl')).toEqual(like(/^warning eviction.*exactlyOnce/));
  expect(await under('1gb', 'allkeys-lru', '--cache-only')).toEqual([]);
  expect(await under('0', 'allkeys-lru')).toEqual([]);
});

it.each([
  ['ACL DRYRUN', ['-multi'], 'multi +exec +watch'],
  ['a discarded transaction', ['-acl'], 'exec +watch'],
  ['a transaction that it may not discard', ['-acl', '-discard'], 'exec +watch'],
])('finds missing rights through %s, and runs none of its probes', async (_, rules, missing) => {
  await admin.call(
    'ACL',
    'SETUSER',
    'app',
    'resetkeys',
    '~shop:*',
    '+@all',
    '-wait',
    '-exec',
    '-watch',
    ...rules,
  );
  await admin.call('CONFIG', 'RESETSTAT');
  const [inside, outside] = await Promise.all([
    doctor(redis.env(), '--key-prefix', 'shop:'),
    doctor(redis.env(), '--key-prefix', 'other:'),
  ]);
  expect(inside.problems).toEqual([
    expect.stringMatching(/^warning acl.*waitForReplicas => allow \+wait$/),
    expect.stringContaining(`transactions => allow +${missing}`),
  ]);
  expect(outside.problems.at(-1)).toMatch(/keys such as 'other:doctor'/);
  expect(await admin.info('commandstats')).not.toMatch(
    /cmdstat_(set|unlink|eval|client\|kill):calls=[1-9]/,
  );
});

it('writes nothing, whether or not the user may run a transaction', async () => {
  await admin.call('ACL', 'SETUSER', 'app', 'allkeys', '+@all', '-acl');
  await admin.set('doctor', 'mine');
  expect((await doctor(redis.env())).problems).toEqual([]);
  expect(await admin.get('doctor')).toBe('mine');

  await admin.call('ACL', 'SETUSER', 'app', '-multi');
  expect((await doctor(redis.env())).problems).toEqual(like(/^unchecked acl/));
  expect(await admin.get('doctor')).toBe('mine');
});

it('gives up on a server that falls silent halfway', async () => {
  await admin.call('ACL', 'SETUSER', 'app', 'allkeys', '+@all', '-acl');
  await admin.call('CLIENT', 'PAUSE', 30_000, 'WRITE');
  const { code, problems } = await doctor(redis.env(), '--timeout', '500ms');
  expect({ code, problems }).toEqual({
    code: 1,
    problems: like(/^failure connection.*stopped answering/),
  });
});
