import { expect, it } from '@jest/globals';
import { failureOf, startApp } from '../support/app.js';
import { FLAWLESS, startLoad } from '../support/load.js';
import { waitFor } from '../support/wait-for.js';
import { useDeployment } from './support.js';

const used = useDeployment({ replicas: 1, downAfter: '700ms' });
const AUTO = { waitForReplicas: 'auto', exactlyOnce: true };

it('asks a single server for nothing', async () => {
  const { host, port } = await used.redis.master();
  const master = await used.master();
  const { client } = await startApp({ url: `redis://${host}:${port}`, waitForReplicas: 'AUTO' });
  await master.config('RESETSTAT');

  expect(await client.incr('n')).toBe(1);
  expect(await master.info('commandstats')).not.toContain('cmdstat_wait');
});

it('goes on after a failover that leaves no replica, and waits for it again once it is back', async () => {
  const { redis } = used;
  const { client, service } = await used.start({
    ...AUTO,
    clients: { quick: { commandTimeout: 300 } },
  });
  const load = startLoad(client);
  await load.progress();

  const old = await redis.killMaster();
  await load.progress(200);
  await redis.restart(old);
  await redis.waitUntilReady();
  await load.progress(200);
  expect(await load.audit()).toEqual(FLAWLESS);

  await waitFor(() => service.topology().replicas[0].up);
  await service.client('quick').incr('n');
  await redis.freeze(old);
  expect((await failureOf(service.client('quick').incr('n'))).code).toBe('OUTCOME_UNKNOWN');
  expect(await client.incr('n')).toBe(3);
});

it('needs no sentinel while the replica confirms, and acknowledges nothing with neither', async () => {
  const { redis } = used;
  const { options, byPort } = await used.behindRelays(redis.sentinels.slice(1));
  const { client, service } = await used.start({ ...options, ...AUTO, commandTimeout: '3s' });
  for (const relay of byPort.values()) relay.stall();
  await waitFor(() => service.topology().sentinels.filter(({ up }) => up).length === 1);
  expect(await client.incr('n')).toBe(1);

  await redis.kill((await redis.replicas())[0]);
  const error = await failureOf(client.incr('n'));
  for (const relay of byPort.values()) relay.resume();

  expect(error.code).toBe('OUTCOME_UNKNOWN');
  expect(error.message).toContain('neither the replicas nor most sentinels');
  await waitFor(() => client.incr('n'));
});

it('refuses to start for a user who may not WAIT', async () => {
  await (await used.master()).acl('SETUSER', 'narrow', 'on', '>secret', '~*', '+@all', '-wait');

  const error = await failureOf(used.start({ ...AUTO, username: 'narrow', password: 'secret' }));

  expect(error).toMatchObject({
    code: 'INVALID_OPTIONS',
    message: expect.stringContaining('+wait'),
  });
});
