import { describe, expect, it } from '@jest/globals';
import { failureOf } from '../support/app.js';
import { waitFor } from '../support/wait-for.js';
import { master, redis, replicas, start } from './replica-deployment.js';

describe('waitForReplicas', () => {
  it('sends one WAIT for a batch, and resolves once the replicas have it', async () => {
    const { client } = await start({ readFrom: 'master', waitForReplicas: 2 });
    const replica = redis.connect(replicas[0]);
    await master.config('RESETSTAT');

    await Promise.all(Array.from({ length: 64 }, () => client.incr('n')));

    expect(await replica.get('n')).toBe('64');
    const waits = Number(/cmdstat_wait:calls=(\d+)/.exec(await master.info('commandstats'))![1]);
    expect(waits).toBeLessThan(4);
  });

  it('rejects with OUTCOME_UNKNOWN when too few confirm, and still answers reads', async () => {
    const { client } = await start({
      readFrom: 'master',
      waitForReplicas: 2,
      commandTimeout: '1s',
    });
    await redis.freeze(replicas[0]);
    let isSettled = false;

    const write = failureOf(client.incr('n')).finally(() => (isSettled = true));
    await waitFor(() => master.get('n'));

    expect([await client.get('n'), isSettled]).toEqual(['1', false]);
    expect(await write).toMatchObject({
      code: 'OUTCOME_UNKNOWN',
      message: expect.stringContaining('fewer than 2 replicas'),
    });
  });
});
