import { Redis } from 'ioredis';
import { type SentinelDeployment, startSentinelDeployment } from 'nestjs-redis-sentinel/testing';
import { type Relay, startRelay } from '../support/relay.js';
import { waitFor } from '../support/wait-for.js';

describe('the relay', () => {
  let redis: SentinelDeployment;
  let relay: Relay;
  let direct: Redis;
  let relayed: Redis;

  beforeAll(async () => {
    redis = await startSentinelDeployment({ sentinels: 0 });
    direct = redis.connect(redis.nodes[0]);
  });
  beforeEach(async () => {
    relay = await startRelay(redis.nodes[0]);
    relayed = new Redis({ host: relay.host, port: relay.port, retryStrategy: () => null });
    await relayed.on('error', () => {}).ping();
  });
  afterEach(() => relay.close());
  afterAll(() => redis.stop());

  it('lets the matching command run, and hangs up in place of its reply', async () => {
    relay.dropNextReply(/incr/i);
    expect(await relayed.get('dropped')).toBeNull();
    await expect(relayed.incr('dropped')).rejects.toThrow('Connection is closed');
    expect(await direct.get('dropped')).toBe('1');
  });

  it('holds requests while stalled, and delivers them when resumed', async () => {
    const before = relay.requests;
    relay.stall();
    const reply = relayed.incr('stalled');
    await waitFor(() => relay.requests === before + 1);
    expect(await direct.get('stalled')).toBeNull();
    relay.resume();
    expect(await reply).toBe(1);
  });

  it('hangs up on request', async () => {
    relay.hangUp();
    await expect(relayed.ping()).rejects.toThrow();
  });
});

describe('waitFor', () => {
  it('polls past throws and falsy values', async () => {
    const tries = [() => Promise.reject(new Error('not yet')), () => 0, () => 'there'];
    expect(await waitFor(() => tries.shift()!())).toBe('there');
  });

  it('gives up on a condition that hangs', async () => {
    const waiting = waitFor(() => new Promise(() => {}), { timeout: 20, message: 'a miracle' });
    await expect(waiting).rejects.toThrow('a miracle');
  });
});
