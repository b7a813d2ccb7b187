import { describe, expect, it, jest } from '@jest/globals';
import { failureOf } from '../support/app.js';
import { useServer } from '../support/server.js';
import { waitFor } from '../support/wait-for.js';

const server = useServer();

describe('when Redis does not answer', () => {
  it('settles every call by its deadline, and leaves the silent connection', async () => {
    const { client } = await server.start({ commandTimeout: 200 });
    server.relay.stall();

    const errors = await Promise.all([failureOf(client.incr('n')), failureOf(client.get('n'))]);
    await waitFor(() => client.status === 'reconnecting');
    const later = await failureOf(client.incr('later'));
    server.relay.resume();

    expect([...errors, later].map(({ code }) => code)).toEqual([
      'OUTCOME_UNKNOWN',
      'UNAVAILABLE',
      'UNAVAILABLE',
    ]);
    expect(await waitFor(() => client.mget('later'))).toEqual([null]);
  });

  it('gives up after retry.attempts, long before the deadline', async () => {
    const { client } = await server.start({
      commandTimeout: '1h',
      retry: { attempts: 3, backoff: 50 },
    });
    await server.relay.close();
    await waitFor(() => client.status === 'reconnecting');

    const error = await failureOf(client.incr('n'));

    expect(error).toMatchObject({
      code: 'UNAVAILABLE',
      message: expect.stringMatching(/retry\.attempts.*ECONNREFUSED/),
    });
  });

  it('bounds the queue, but not a burst on a healthy connection', async () => {
    const { client, service } = await server.start({ maxQueuedCommands: 10 });
    const burst = () => Array.from({ length: 15 }, () => client.incr('n'));
    expect(await Promise.all(burst())).toHaveLength(15);
    server.relay.stall();
    server.relay.hangUp();
    await waitFor(() => client.status === 'reconnecting');

    const calls = burst();
    const errors = await Promise.all(calls.slice(10).map(failureOf));
    expect(service.stats().queueDepth).toBe(10);
    server.relay.resume();

    expect(errors[0]).toMatchObject({
      code: 'UNAVAILABLE',
      message: expect.stringContaining('maxQueuedCommands'),
    });
    expect((await Promise.all(calls.slice(0, 10))).at(-1)).toBe(25);
  });
});

it('sends the commands of one tick in one socket write, with no timer for each', async () => {
  const { client } = await server.start();
  await client.ping();
  const before = server.relay.requests;
  const timers = jest.spyOn(globalThis, 'setTimeout');

  await Promise.all(
    Array.from({ length: 200 }, (_, i) => client.set(`k${i}`, i % 2 ? 'text' : Buffer.from('b'))),
  );

  expect(timers).not.toHaveBeenCalled();
  timers.mockRestore();
  expect(server.relay.requests - before).toBe(1);
});

it('connects at its first call even if no call may wait', async () => {
  const { service } = await server.start({ maxQueuedCommands: 0 });

  expect(await waitFor(() => service.db(1).ping())).toBe('PONG');
});
