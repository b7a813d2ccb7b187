import { afterAll, beforeAll, describe, expect, it } from '@jest/globals';
import { type SentinelDeployment, startSentinelDeployment } from 'nestjs-redis-sentinel/testing';
import { waitFor } from '../support/wait-for.js';
import { at, cli, cliJson, doctor, startCli } from './cli.js';

// A group for each test, so that none waits for another's failover to settle.
const GROUPS = ['aborted', 'behind', 'deaf', 'lagging', 'orphaned', 'plain', 'refused'];

let redis: SentinelDeployment;

beforeAll(async () => {
  redis = await startSentinelDeployment({
    masters: GROUPS,
    replicas: 1,
    sentinelPassword: 'secret',
    downAfter: '10s',
    failoverTimeout: '1m',
  });
});
afterAll(() => redis.stop());

const onSentinels = (command: string, ...args: (string | number)[]) =>
  Promise.all(redis.sentinels.map((node) => redis.connect(node).call(command, ...args)));

/** Sentinel then waits for a promotion that never comes. */
async function barPromotion(group: string) {
  for (const node of redis.nodes.filter(({ masterName }) => masterName === group)) {
    const rules = ['-slaveof', '-replicaof', '-failover'];
    await redis.connect(node).call('ACL', 'SETUSER', 'deployment-admin', ...rules);
  }
}

describe('status', () => {
  it('shows every group with its replicas and sentinels, as text and as JSON', async () => {
    const env = { ...redis.env(), REDIS_SENTINELS: at(redis.sentinels[0]) };
    const [text, { code, groups }] = await Promise.all([
      cli(['status'], env),
      cliJson(['status'], env),
    ]);
    expect([text.code, code]).toEqual([0, 0]);
    expect(groups.map(({ name }) => name)).toEqual(GROUPS);
    for (const { name, master, replicas, sentinels, quorum } of groups) {
      const nodes = redis.nodes.filter(({ masterName }) => masterName === name);
      expect([master, ...replicas].map(at)).toEqual(nodes.map(at));
      expect(sentinels.map(at).sort()).toEqual(redis.sentinels.map(at).sort());
      expect(quorum).toBe(2);
      expect(text.stdout).toMatch(new RegExp(`${name} .*\n +master +${at(master)} +up\n +replica`));
    }
  });

  it('says which login the sentinels refused', async () => {
    const { code, stdout, stderr } = await cli(
      ['status', '--sentinel-password', 'hunter2'],
      redis.env(),
    );
    expect({ code, stdout }).toEqual({ code: 1, stdout: '' });
    expect(stderr).toContain('check sentinelPassword');
    expect(stderr).not.toContain('hunter2');
  });
});

describe('failover', () => {
  it("prints its own group's timeline, and exits with 1 when Sentinel aborts or is busy", async () => {
    const [from, to] = redis.nodes.filter(({ masterName }) => masterName === 'plain');
    await barPromotion('aborted');
    const doomed = startCli(['failover'], redis.env('aborted'));
    const planned = cliJson(['failover'], redis.env('plain'));
    await waitFor(() => doomed.printed.stdout.includes('+selected-slave'));
    // Through another sentinel, which by itself would agree to lead a second one.
    const second = await cliJson(
      ['failover', '--sentinels', at(redis.sentinels[1])],
      redis.env('aborted'),
    );
    expect(second).toMatchObject({
      code: 1,
      outcome: 'refused',
      reason: expect.stringContaining('in progress'),
    });

    const [{ problems }, { groups }] = await Promise.all([
      doctor(redis.env('aborted')),
      cliJson(['status'], redis.env()),
    ]);
    expect(problems[0]).toMatch(/^warning master-state.*in progress/);
    expect(problems[1]).toMatch(/^failure promotion.*lacks \+slaveof/);
    expect(groups[0]).toMatchObject({ name: 'aborted', failoverInProgress: true });
    await onSentinels('SENTINEL', 'SET', 'aborted', 'failover-timeout', 1);

    const result = await planned;
    expect(result).toMatchObject({
      code: 0,
      ok: true,
      outcome: 'completed',
      from: { port: from.port },
      to: { port: to.port },
    });
    expect(await redis.master('plain')).toBe(to);
    const times = result.timeline.map(({ ms }) => ms);
    expect(times).toEqual(times.toSorted((a, b) => a - b));
    const details = (name: string) =>
      result.timeline.filter(({ event }) => event === name).map(({ detail }) => detail);
    expect(details('+elected-leader')).toEqual([at(from)]);
    expect(details('+promoted-slave')).toEqual([at(to)]);
    expect(details('+switch-master')).toEqual(Array(3).fill(`${at(from)} -> ${at(to)}`));

    const { code, stdout, stderr } = await doomed.ended;
    expect({ code, stderr }).toEqual({ code: 1, stderr: expect.stringContaining('aborted') });
    expect(stdout).toMatch(/^ +\d+ ms .* -failover-abort-slave-timeout/m);
    expect(stdout).not.toContain('+switch-master');
  });

  it('lets a replica catch up before it has Sentinel promote it', async () => {
    const [master, replica] = redis.nodes
      .filter(({ masterName }) => masterName === 'lagging')
      .map((node) => redis.connect(node));
    // Refused at its next login, the replica gets nothing until the password is put right.
    const [, password] = (await replica.config('GET', 'masterauth')) as string[];
    await replica.config('SET', 'masterauth', 'wrong');
    await master.client('KILL', 'TYPE', 'replica');
    await master.set('acknowledged', 'yes');

    const run = cliJson(['failover'], redis.env('lagging'));
    await waitFor(async () => / name=\S*cli.* cmd=info/.test(String(await replica.client('LIST'))));
    await replica.config('SET', 'masterauth', password);

    expect(await run).toMatchObject({ code: 0, stderr: '' });
    expect(await replica.get('acknowledged')).toBe('yes');
  });

  it('warns, and goes on, if a replica stays behind or cannot be asked', async () => {
    const [replica] = await redis.replicas('behind');
    const env = redis.env('behind');
    await redis.connect(replica).config('SET', 'masterauth', 'wrong');
    await redis.connect(await redis.master('behind')).client('KILL', 'TYPE', 'replica');
    await barPromotion('behind');

    const late = await cliJson(['failover', '--wait', '100ms'], env);
    const login = ['--username', 'nobody', '--password', 'hunter2'];
    const unasked = await cliJson(['failover', ...login], env);

    expect(late.stderr).toContain(`${at(replica)} has not caught up within 100 ms`);
    expect(late.outcome).toBe('unknown');
    expect(unasked.stderr).toMatch(/could not be asked[^]*already in progress/);
    expect(unasked.stderr).not.toContain('hunter2');
  });

  it('exits with 1 for an unknown group, and when Sentinel has no replica to promote', async () => {
    const [replica] = await redis.replicas('refused');
    await redis.kill(replica);
    const leader = redis.connect(redis.sentinels[0]);
    await waitFor(async () =>
      JSON.stringify(await leader.call('SENTINEL', 'REPLICAS', 'refused')).includes('disconnected'),
    );
    const [refused, unknown] = await Promise.all([
      cliJson(['failover'], redis.env('refused')),
      cliJson(['failover', '--master-name', 'other'], redis.env()),
    ]);
    expect(refused).toMatchObject({
      code: 1,
      outcome: 'refused',
      reason: expect.stringContaining('NOGOODSLAVE'),
    });
    expect(unknown).toMatchObject({ code: 1, error: { code: 'UNKNOWN_MASTER' } });
  });

  it('names the right that it lacks, and needs no events to tell the outcome', async () => {
    await onSentinels('ACL', 'SETUSER', 'default', '-subscribe', '-sentinel|failover');
    const barred = await cli(['failover'], redis.env('deaf'));
    await onSentinels('ACL', 'SETUSER', 'default', '+sentinel|failover');
    const deaf = await cliJson(['failover'], redis.env('deaf'));
    await onSentinels('ACL', 'SETUSER', 'default', '+@all');
    expect(barred).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('+sentinel|failover'),
    });
    expect(deaf).toMatchObject({ code: 0, timeline: [], stderr: expect.stringContaining('gaps') });
    expect(at(deaf.to)).toBe(at(await redis.master('deaf')));
  });

  it('calls the outcome unknown when --wait runs out or the leader dies', async () => {
    await barPromotion('orphaned');
    await onSentinels('SENTINEL', 'SET', 'aborted', 'failover-timeout', 60_000);
    const impatient = await cliJson(['failover', '--wait', '200ms'], redis.env('aborted'));
    expect(impatient).toMatchObject({ code: 1, outcome: 'unknown' });

    const run = startCli(['failover'], redis.env('orphaned'));
    await waitFor(() => run.printed.stdout.includes('+selected-slave'));
    await redis.kill(redis.sentinels[0]);
    expect(await run.ended).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/was lost.*may still finish/),
    });

    const { code, groups } = await cliJson(['status'], redis.env());
    expect(code).toBe(0);
    expect(groups[0].sentinels.map(({ state }) => state)).toEqual(['unreachable', 'up', 'up']);
  });
});
