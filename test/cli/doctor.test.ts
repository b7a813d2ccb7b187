import { dirname, join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from '@jest/globals';
import type { Redis } from 'ioredis';
import { type SentinelDeployment, startSentinelDeployment } from 'nestjs-redis-sentinel/testing';
import { waitFor } from '../support/wait-for.js';
import { at, cli, cliJson, doctor, like } from './cli.js';

describe('doctor, on a group', () => {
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
      ['doctor', '--strict', '--sentinels', at(redis.sentinels[0])],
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
      /^failure login sentinel.*=> check sentinelPassword/,
    ],
    [
      'a wrong master name',
      { REDIS_MASTER_NAME: 'other' },
      /^failure master-name.*=> .*'mymaster'/,
    ],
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

  it('warns of a down-after-milliseconds that outlasts commandTimeout', async () => {
    await onSentinels('SET', 'mymaster', 'down-after-milliseconds', 30_000);
    const [usual, patient] = await Promise.all([
      doctor(env),
      doctor(env, '--command-timeout', '1m'),
    ]);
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
      Promise.all(
        [master, replica].map((node) => node.call('ACL', 'SETUSER', 'default', ...rules)),
      );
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
});

describe('doctor and status, on a deployment in ruins', () => {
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
    expect(direct.problems).toEqual(
      like(...RISKS, /^failure tcp master.*ECONNREFUSED.*=> .*natMap/),
    );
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
});

describe('doctor and status, on a single server', () => {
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
});
