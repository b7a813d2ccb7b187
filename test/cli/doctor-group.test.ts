import { dirname, join } from 'node:path';
import { afterAll, beforeAll, expect, it } from '@jest/globals';
import type { Redis } from 'ioredis';
import { type SentinelDeployment, startSentinelDeployment } from 'nestjs-redis-sentinel/testing';
import { at, cli, doctor, like } from './cli.js';

let redis: SentinelDeployment;
let env: Record<string, string>;
let master: Redis;
let replica: Redis;
let sentinels: Redis[];

const onSentinels = (...args: (string | number)[]) =>
  Promise.all(sentinels.map((sentinel) => sentinel.call('SENTINEL', ...args)));
const thrice = (pattern: RegExp) => like(pattern, pattern, pattern, /^unchecked agreement/);

beforeAll(async () => {
  // No breakage below lasts long enough to cause a failover.
  redis = await startSentinelDeployment({
    replicas: 1,
    tls: true,
    password: 'data-secret',
    sentinelPassword: 'sentinel-secret',
    downAfter: '14s',
  });
  env = redis.env();
  [master, replica] = redis.nodes.map((node) => redis.connect(node));
  sentinels = redis.sentinels.map((node) => redis.connect(node));
});
afterAll(() => redis.stop());

it('passes a healthy one, finding the sentinels that are not listed, and prints no secret', async () => {
  const { code, stdout, stderr } = await cli(
    ['doctor', '--strict', '--wait-for-replicas', '1', '--sentinels', at(redis.sentinels[0])],
    env,
  );
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  for (const node of [...redis.sentinels, ...redis.nodes]) expect(stdout).toContain(at(node));
  expect(stdout).toContain('0 failures, 0 warnings, 0 not checked.');
  const [, masterauth] = (await master.config('GET', 'masterauth')) as string[];
  expect(stdout).not.toMatch(new RegExp(`secret|${masterauth}`));
});

it.each([
  [
    'a wrong sentinel password',
    { REDIS_SENTINEL_PASSWORD: 'wrong-secret' },
    /^failure login sentinel.*=> check sentinelPassword \[REDIS_SENTINEL_PASSWORD]$/,
  ],
  ['a wrong master name', { REDIS_MASTER_NAME: 'other' }, /^failure master-name.*=> .*'mymaster'/],
  ['TLS that is off here', { REDIS_TLS: 'false' }, /^failure greeting.*=> if it expects TLS/],
  ['a CA that is not trusted', { REDIS_TLS_CA_FILE: '' }, /^failure tls.*=> .*REDIS_TLS_CA_FILE/],
])('explains %s for each sentinel', async (_, change, pattern) => {
  const { code, problems, stdout } = await doctor({ ...env, ...change });
  expect({ code, problems }).toEqual({ code: 1, problems: thrice(pattern) });
  expect(stdout).not.toContain('secret');
});

it('gives each listed address its own reason', async () => {
  // A name with an empty label fails without a query.
  const listed = ['no..such:1', `127.0.0.1:${redis.sentinels[0].port}`];
  const { problems } = await doctor(env, '--sentinels', listed.join());
  expect(problems).toEqual(
    like(/^failure dns.*does not resolve/, /^failure tls.*not for 127.0.0.1/, /^unchecked/),
  );
});

it('explains a wrong data password for each data node', async () => {
  const { code, problems } = await doctor(env, '--password', 'wrong');
  expect(code).toBe(1);
  expect(problems).toEqual(
    like(/^failure login master.*=> check password/, /^failure login replica/),
  );
});

it('presents a client certificate where one is wanted', async () => {
  const folder = join(dirname(env.REDIS_TLS_CA_FILE), `data-${redis.nodes[1].port}`);
  const files = [
    '--tls-cert-file',
    join(folder, 'node.crt'),
    '--tls-key-file',
    join(folder, 'node.key'),
  ];
  await replica.config('SET', 'tls-auth-clients', 'yes');
  const [without, withOne] = await Promise.all([doctor(env), doctor(env, ...files)]).finally(() =>
    replica.config('SET', 'tls-auth-clients', 'no'),
  );
  expect(without.problems).toEqual(like(/^failure (tls|greeting) replica/));
  expect(withOne.problems).toEqual([]);
});

it('warns of a master without masterauth, which fails only under --strict', async () => {
  const [, masterauth] = (await master.config('GET', 'masterauth')) as string[];
  await master.config('SET', 'masterauth', '');
  const [lenient, strict] = await Promise.all([doctor(env), doctor(env, '--strict')]);
  await master.config('SET', 'masterauth', masterauth);
  expect(lenient.problems).toEqual(like(/^warning masterauth master.*could not rejoin/));
  expect([lenient.code, lenient.ok, strict.code, strict.ok]).toEqual([0, true, 1, false]);
});

it('warns of split brain, unless the app waits for replicas or every node wants one', async () => {
  const run = async (...args: string[]) =>
    (await doctor(env, '--wait-for-replicas', '0', ...args)).problems;
  await master.config('SET', 'min-replicas-to-write', 1);
  const [half, cache] = await Promise.all([run(), run('--cache-only')]);
  await replica.config('SET', 'min-replicas-to-write', 1);
  const whole = await run();
  await redis.configure({ 'min-replicas-to-write': 0 });
  expect(half).toEqual(
    like(/^warning split-brain group.*1 of 2.*=> set waitForReplicas: 'auto'.*--wait-for-replicas/),
  );
  expect([cache, whole]).toEqual([[], []]);
});

it('lets a warning that matters only to some apps pass under --strict', async () => {
  const { code, problems } = await doctor(env, '--wait-for-replicas', '0', '--strict');
  expect([code, problems]).toEqual([0, like(/^warning split-brain/)]);
});

it('warns of a down-after-milliseconds that outlasts commandTimeout', async () => {
  await onSentinels('SET', 'mymaster', 'down-after-milliseconds', 30_000);
  const [usual, patient] = await Promise.all([doctor(env), doctor(env, '--command-timeout', '1m')]);
  await onSentinels('SET', 'mymaster', 'down-after-milliseconds', 14_000);
  expect(usual.problems).toEqual(like(/^warning down-after.*30000.*15000/));
  expect(patient.problems).toEqual([]);
});

it('warns when no replica may be promoted', async () => {
  await replica.config('SET', 'replica-priority', '0');
  const { problems } = await doctor(env);
  await replica.config('SET', 'replica-priority', '100');
  expect(problems).toEqual(like(/^warning replica-count/));
});

it('warns of a replica that lags', async () => {
  await replica.call('CLIENT', 'PAUSE', 30_000, 'WRITE');
  await master.set('key', 'value');
  const { problems } = await doctor(env);
  await replica.call('CLIENT', 'UNPAUSE');
  expect(problems).toEqual(like(/^warning replication replica.*\d+ bytes behind/));
});

it('fails a quorum that the sentinels cannot reach', async () => {
  await onSentinels('SET', 'mymaster', 'quorum', 4);
  const { code, problems } = await doctor(env);
  await onSentinels('SET', 'mymaster', 'quorum', 2);
  expect({ code, problems }).toEqual({ code: 1, problems: like(/^failure quorum.*NOQUORUM/) });
});

it('names the rights that the sentinel user lacks', async () => {
  const allow = (...rules: string[]) => sentinels[0].call('ACL', 'SETUSER', 'default', ...rules);
  const first = () => doctor(env, '--sentinels', at(redis.sentinels[0]));
  await allow('resetchannels', '-sentinel|replicas');
  const partial = await first();
  await allow('-sentinel');
  const barred = await first();
  await allow('allchannels', '+@all');
  expect(partial.problems.slice(0, 2)).toEqual(
    like(/^warning acl.*=> allow \+sentinel\|replicas$/, /^warning acl.*=> allow \+subscribe/),
  );
  expect(barred.problems).toEqual(like(/^failure acl.*\+sentinel\|master /, /^unchecked/));
});

it('says what it could not check for a user with few rights', async () => {
  const allow = (...rules: string[]) =>
    Promise.all([master, replica].map((node) => node.call('ACL', 'SETUSER', 'default', ...rules)));
  await allow('-@all');
  const { code, problems } = await doctor(env);
  await allow('+@all');
  expect(code).toBe(0);
  expect(problems).toEqual(
    like(
      /^unchecked masterauth master.*could not check/,
      /^unchecked acl master/,
      /^unchecked replication replica/,
      /^unchecked masterauth replica/,
      /^unchecked acl replica/,
    ),
  );
});

it('fails a frozen sentinel after --timeout, and only warns if it is not listed', async () => {
  await redis.freeze(redis.sentinels[2]);
  const [listed, learned] = await Promise.all([
    doctor(env, '--timeout', '1s'),
    doctor(env, '--timeout', '1s', '--sentinels', at(redis.sentinels[0])),
  ]);
  await redis.resume(redis.sentinels[2]);
  expect(listed.problems).toEqual(like(/^failure tls sentinel.*no answer within 1000 ms/));
  expect(learned.problems).toEqual(like(/^warning tls sentinel.*named by its peers/));
});

it('fails a replica whose link is down', async () => {
  await replica.config('SET', 'masterauth', 'wrong');
  await replica.call('CLIENT', 'KILL', 'TYPE', 'master');
  expect((await doctor(env)).problems).toEqual(
    like(/^failure replication.*is down => .*masterauth/),
  );
});

it('fails a second master', async () => {
  await replica.replicaof('NO', 'ONE');
  expect((await doctor(env)).problems).toEqual(like(/^failure role replica.*it is a master/));
});
