import { describe, expect, it } from '@jest/globals';
import { ReplyError } from 'ioredis';
import { failureOf } from '../support/app.js';
import { useServer } from '../support/server.js';
import { waitFor } from '../support/wait-for.js';

const server = useServer();
const INCR = "return redis.call('incr', KEYS[1])";
const codes = (results: [any, unknown][] | null) =>
  results!.map(([error, value]) => error?.code ?? value);

describe('when Redis refuses a command unrun', () => {
  const refuseWrites = (isOn: boolean) => server.raw.config('SET', 'min-replicas-to-write', +isOn);
  const refusals = async () =>
    Number(/NOREPLICAS:count=(\d+)/.exec(await server.raw.info('errorstats'))?.[1] ?? 0);

  it('sends it again until it is taken, and meanwhile reads other keys', async () => {
    const { client } = await server.start();
    client.defineCommand('bump', { numberOfKeys: 1, lua: `${INCR} -- not seen before` });
    await refuseWrites(true);
    const calls = [client.incr('n'), client.get('n')];
    await waitFor(async () => (await refusals()) > 2);
    expect(await client.get('unrelated')).toBeNull();
    calls.push((client.multi().set('other', 1) as any).bump('n').exec());
    await waitFor(async () => (await server.raw.info('errorstats')).includes('EXECABORT'));

    await refuseWrites(false);

    expect(await Promise.all(calls)).toEqual([
      1,
      '1',
      [
        [null, 'OK'],
        [null, 2],
      ],
    ]);
  });

  it('makes exactly the attempts that retry allows', async () => {
    const { client } = await server.start({ retry: { attempts: 4, backoff: '50ms' } });
    await refuseWrites(true);

    const error = await failureOf(client.incr('n'));
    await refuseWrites(false);

    expect(error).toMatchObject({ code: 'UNAVAILABLE', cause: expect.any(ReplyError) });
    expect(await refusals()).toBe(4);
  });

  it('waits out LOADING', async () => {
    const { client } = await server.start();
    await server.raw.call('DEBUG', 'POPULATE', 1500, 'key', 100);
    await server.raw.config(
      'SET',
      'key-load-delay',
      200,
      'loading-process-events-interval-bytes',
      1024,
    );
    const probe = server.deployment.connect(server.deployment.nodes[0]);
    await probe.ping();
    const reload = server.raw.call('DEBUG', 'RELOAD');
    await waitFor(async () => (await probe.info('persistence')).includes('loading:1'));

    expect(await Promise.all([client.incr('n'), client.exists('key:1')])).toEqual([1, 1]);
    await reload;
    expect(await server.raw.info('errorstats')).toContain('LOADING');
  });

  it("passes on Redis's own errors as they are", async () => {
    const { client } = await server.start();
    await client.set('text', 'a');

    const error = await failureOf(client.lpush('text', 'b'));
    const aborted = await failureOf(client.multi().incr('n').call('nosuchcommand').exec());

    expect(error).toBeInstanceOf(ReplyError);
    expect(error).toMatchObject({
      message: expect.stringMatching(/^WRONGTYPE/),
      command: { name: 'lpush', args: ['text', 'b'] },
    });
    expect(aborted.previousErrors[0].message).toMatch(/unknown command/);
  });
});

it('gives up a refused write that a later one of its pipeline has passed', async () => {
  const { client } = await server.start();
  await server.raw.config('SET', 'min-replicas-to-write', 1);

  const results = await client.pipeline().set('k', 1).publish('changed', 'k').exec();
  await server.raw.config('SET', 'min-replicas-to-write', 0);

  expect(codes(results)).toEqual(['UNAVAILABLE', 0]);
});
