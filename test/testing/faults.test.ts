import { type SentinelDeployment, startSentinelDeployment } from 'nestjs-redis-sentinel/testing';
import { waitFor } from '../support/wait-for.js';

describe('a default deployment', () => {
  let redis: SentinelDeployment;
  const statusOf = async (node) => (await redis.status()).find(({ port }) => port === node.port);

  beforeAll(async () => {
    redis = await startSentinelDeployment();
  });
  afterAll(() => redis.stop());

  it('has a master, two linked replicas and three sentinels that reach a quorum', async () => {
    expect(await redis.status()).toMatchObject([
      { role: 'master', state: 'running', masterName: 'mymaster' },
      { role: 'replica', linkUp: true },
      { role: 'replica', linkUp: true },
      ...Array(3).fill({ role: 'sentinel', kind: 'sentinel' }),
    ]);
    expect(await redis.master()).toBe(redis.nodes[0]);
    expect(await redis.replicas()).toEqual(redis.nodes.slice(1));
    for (const sentinel of redis.sentinels) {
      const reply = await redis.connect(sentinel).call('SENTINEL', 'CKQUORUM', 'mymaster');
      expect(reply).toMatch(/^OK 3 usable/);
    }
  });

  it('describes itself as module options and as environment variables', () => {
    const sentinels = redis.sentinels.map(({ host, port }) => ({ host, port }));
    expect(redis.options()).toStrictEqual({ sentinels, masterName: 'mymaster' });
    expect(redis.env()).toStrictEqual({
      REDIS_SENTINELS: sentinels.map(({ port }) => `127.0.0.1:${port}`).join(','),
      REDIS_MASTER_NAME: 'mymaster',
    });
  });

  it('names what it has when given an unknown master or node', async () => {
    expect(() => redis.options('other')).toThrow('There are: mymaster');
    await expect(redis.kill({ host: '127.0.0.1', port: 1, kind: 'data' })).rejects.toThrow(
      `127.0.0.1:${redis.nodes[0].port}`,
    );
  });

  it('fails over on request, and makes the old master a replica when asked to be ready', async () => {
    const old = await redis.master();
    const promoted = await redis.failover();
    expect(promoted).not.toBe(old);
    expect(await statusOf(promoted)).toMatchObject({ role: 'master' });

    await redis.waitUntilReady();
    expect(await statusOf(old)).toMatchObject({ role: 'replica', linkUp: true });
  });

  it('is not ready while a replica is level with the master, but gets nothing new', async () => {
    const [replica] = await redis.replicas();
    const [master, stalled] = [await redis.master(), replica].map((node) => redis.connect(node));
    const pauseEnd = performance.now() + 300;
    await stalled.call('CLIENT', 'PAUSE', 300, 'WRITE');

    await redis.waitUntilReady();

    expect(performance.now()).toBeGreaterThan(pauseEnd - 5);
    expect(await master.dbsize()).toBe(0);
  });

  it('replaces a killed master, which comes back with the settings that it missed', async () => {
    await redis.connect(await redis.master()).set('before', 'the kill');
    await redis.waitUntilReady();
    const killed = await redis.killMaster();
    expect(await statusOf(killed)).toEqual({ ...killed, state: 'stopped' });
    await redis.configure({ maxmemory: '64mb' });

    await redis.waitUntilReady();
    expect(await redis.master()).not.toBe(killed);
    expect(await redis.replicas()).toHaveLength(1);

    await redis.restart(killed);
    await redis.waitUntilReady();
    for (const node of redis.nodes) {
      const connection = redis.connect(node);
      expect(await connection.get('before')).toBe('the kill');
      expect(await connection.info('memory')).toContain(`maxmemory:${64 * 2 ** 20}`);
    }
  });

  it('replaces a frozen master, which answers again once resumed', async () => {
    const connection = redis.connect(await redis.master());
    await connection.ping();
    const frozen = await redis.freezeMaster();
    let answered = false;
    const ping = connection.ping().finally(() => (answered = true));

    await waitFor(async () => (await redis.master()) !== frozen);
    expect(await statusOf(frozen)).toEqual({ ...frozen, state: 'frozen', pid: expect.any(Number) });
    expect(answered).toBe(false);

    await redis.resume(frozen);
    expect(await ping).toBe('PONG');
    await redis.waitUntilReady();
    expect(await statusOf(frozen)).toMatchObject({ role: 'replica', linkUp: true });
  });

  it('knows the master without sentinels, and gets them back as they were', async () => {
    const master = await redis.master();
    await Promise.all(redis.sentinels.map((sentinel) => redis.kill(sentinel)));
    expect(await redis.master()).toBe(master);
    await expect(redis.failover()).rejects.toThrow('needs a running sentinel');

    await Promise.all(redis.sentinels.map((sentinel) => redis.restart(sentinel)));
    await redis.waitUntilReady();
    expect(await redis.master()).toBe(master);
  });
});

describe('a deployment with two masters on ::1', () => {
  it('fails over one group and leaves the other alone', async () => {
    const redis = await startSentinelDeployment({
      host: '::1',
      masters: ['shop', 'façade'],
      replicas: 1,
    });
    try {
      expect(redis.env('façade').REDIS_SENTINELS).toMatch(/^\[::1\]:\d+,/);
      expect(await redis.failover('façade')).toBe(redis.nodes[3]);
      expect(await redis.master()).toBe(redis.nodes[0]);
    } finally {
      await redis.stop();
    }
  });
});

it('gets ready where PUBLISH is disabled', async () => {
  const config = { 'rename-command': 'PUBLISH ""' };
  const redis = await startSentinelDeployment({ replicas: 1, sentinels: 0, config });
  try {
    expect((await redis.status())[1]).toMatchObject({ role: 'replica', linkUp: true });
  } finally {
    await redis.stop();
  }
});
