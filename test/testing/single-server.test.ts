import fc from 'fast-check';
import { type SentinelDeployment, startSentinelDeployment } from 'nestjs-redis-sentinel/testing';

describe('a deployment without sentinels', () => {
  let redis: SentinelDeployment;
  const setting = async (name, deployment = redis) => {
    const reply = await deployment.connect(deployment.nodes[0]).call('CONFIG', 'GET', name);
    return (reply as string[])[1];
  };

  beforeAll(async () => {
    redis = await startSentinelDeployment({
      sentinels: 0,
      username: 'app',
      password: 'secret',
      config: { databases: 4, 'client-output-buffer-limit': 'pubsub 1000000 0 0' },
    });
  });
  afterAll(() => redis.stop());

  it('is one server with a URL', async () => {
    const url = `redis://127.0.0.1:${(await redis.master()).port}`;
    expect(redis.nodes).toHaveLength(1);
    expect(redis.options()).toStrictEqual({ url, username: 'app', password: 'secret' });
    expect(redis.env()).toMatchObject({ REDIS_URL: url });
    await expect(redis.failover()).rejects.toThrow('needs a deployment with sentinels');
  });

  it('starts with the given settings and allows DEBUG', async () => {
    expect(await setting('databases')).toBe('4');
    expect(await setting('client-output-buffer-limit')).toContain('pubsub 1000000 0 0');
    expect(await redis.connect(redis.nodes[0]).call('DEBUG', 'SLEEP', 0)).toBe('OK');
  });

  it('keeps data and settings over a restart, and only settings over an empty one', async () => {
    const [node] = redis.nodes;
    const connection = redis.connect(node);
    await connection.multi().set('a', 1).set('b', 2).exec();
    await redis.configure({ 'maxmemory-policy': 'allkeys-lru', 'lazyfree-lazy-expire': true });

    await redis.freeze(node);
    await redis.restart(node);
    expect(await connection.mget('a', 'b')).toEqual(['1', '2']);

    await redis.restart(node, { empty: true });
    expect(await connection.dbsize()).toBe(0);
    expect(await setting('maxmemory-policy')).toBe('allkeys-lru');
    expect(await setting('lazyfree-lazy-expire')).toBe('yes');
  });

  it('names a setting that cannot be changed', async () => {
    await expect(redis.configure({ databases: 8 })).rejects.toThrow('Could not set databases');
    await expect(redis.configure({ port: 1 })).rejects.toThrow('port: is set by the deployment');
  });

  it('refuses to freeze or resume a stopped node', async () => {
    const node = await redis.killMaster();
    await expect(redis.freeze(node)).rejects.toThrow('stopped');
    await expect(redis.resume(node)).rejects.toThrow('restart it');
    await redis.restart(node);
  });

  it('passes any text through its config file unchanged', async () => {
    const piece = fc.oneof(
      fc.constantFrom('"', "'", '\\', '\n', '\r', ' ', '#', '\\x41', '\nport 1\n'),
      fc.string({ unit: 'grapheme', minLength: 1 }),
    );
    const texts = fc.array(piece, { minLength: 1 }).map((pieces) => pieces.join(''));
    const property = fc.asyncProperty(texts, async (text) => {
      const server = await startSentinelDeployment({ sentinels: 0, config: { masterauth: text } });
      try {
        expect(await setting('masterauth', server)).toBe(text);
      } finally {
        await server.stop();
      }
    });
    await fc.assert(property, { seed: 26379, numRuns: 12 });
  });
});
