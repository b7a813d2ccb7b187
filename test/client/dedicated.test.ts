import { inspect } from 'node:util';
import { once } from 'node:events';
import { expect, it } from '@jest/globals';
import { startSentinelDeployment } from 'nestjs-redis-sentinel/testing';
import { failureOf } from '../support/app.js';
import { useServer } from '../support/server.js';
import { waitFor } from '../support/wait-for.js';

const server = useServer();

it('reconnects after disconnect(true) while it connects, and ends after disconnect()', async () => {
  const { service } = await server.start();
  const [again, ended] = [service.createConnection(), service.createConnection()];

  again.disconnect(true);
  ended.disconnect();

  await once(ended, 'end');
  expect(await again.ping()).toBe('PONG');
  expect((await failureOf(ended.ping())).message).toBe('Connection is closed.');
});

it.each(['close', 'stall'] as const)('ends on disconnect() after a %s of Redis', async (how) => {
  const { service } = await server.start();
  const own = service.createConnection();
  await own.ping();
  const owed = failureOf(own.blpop('none', 0));
  const stage = how === 'close' ? 'reconnecting' : 'connect';
  const ended = new Promise((resolve) => own.once('end', resolve));
  own.once(stage, () => own.disconnect());

  void server.relay[how]();
  server.relay.hangUp();

  await ended;
  expect((await owed).message).toBe('Connection is closed.');
});

it('warns of an address that it does not go to, but not for a copy of itself', async () => {
  const { client, service, log } = await server.start();
  const before = log.length;

  const own = service.createConnection('default', { host: 'elsewhere.invalid', port: 1 });
  const all = [
    own,
    own.duplicate({ ...own.options }),
    client.duplicate({ role: 'slave' }),
    own.duplicate({ port: 2 }),
    client.duplicate(),
  ];

  expect(await Promise.all(all.map((one) => one.ping()))).toEqual(all.map(() => 'PONG'));
  expect(log.slice(before)).toEqual([
    expect.stringMatching(/^warn: host, port: ignored/),
    expect.stringMatching(/^warn: role: ignored/),
    expect.stringMatching(/^warn: port: ignored/),
  ]);
});

it("warns of a client's options, which a connection does not have", async () => {
  const { service, log } = await server.start();
  const before = log.length;

  service.createConnection('default', { commandTimeout: 2_000, db: 1, waitForReplicas: 0 });
  service.createConnection('default', { exactlyOnce: true, commandTimeout: '2s' } as never);

  expect(log.slice(before)).toEqual([
    expect.stringMatching(/^warn: exactlyOnce: ignored/),
    expect.stringMatching(/^warn: commandTimeout: ignored/),
  ]);
});

it('does not show its password to a logger', async () => {
  const { service } = await server.start();

  const own = service.createConnection('default', { password: 'hunter2', lazyConnect: true });

  expect(inspect({ own }, { depth: 10 })).toBe("{ own: DedicatedConnection { status: 'wait' } }");
});

it("keeps ioredis's errors and limits when nothing listens", async () => {
  const { service } = await server.start();
  await server.relay.close();
  const own = service.createConnection('default', { maxRetriesPerRequest: 2 });

  const [[error], failure] = await Promise.all([once(own, 'error'), failureOf(own.get('k'))]);

  expect([error.code, failure.name]).toEqual(['ECONNREFUSED', 'MaxRetriesPerRequestError']);
});

it('keeps a write, a pipeline and a transaction until they are confirmed, but no read', async () => {
  const { service } = await server.start();
  const own = service.createConnection('default', { waitForReplicas: 1 });
  const settled: string[] = [];
  const writes = Object.entries({
    write: own.incr('n'),
    pipeline: own.pipeline().incr('n').exec(),
    transaction: own.multi().incr('n').exec(),
  }).map(([name, write]) => write.finally(() => settled.push(name)));

  expect(await own.get('n')).toBe('3');
  expect(await own.get('n')).toBe('3');
  expect(settled).toEqual([]);

  const second = await startSentinelDeployment({ sentinels: 0 });
  const pop = own.blpop('jobs', 0.01);
  const replica = second.connect(second.nodes[0]);
  for (const name of ['masteruser', 'masterauth']) await replica.config('SET', name, '');
  await replica.replicaof('127.0.0.1', server.deployment.nodes[0].port);
  expect(await Promise.all([...writes, pop])).toEqual([1, [[null, 2]], [[null, 3]], null]);
  await second.stop();
});

it('sends an unconfirmed write again when its connection closes, unless it may not', async () => {
  const { service } = await server.start();
  const [resends, strict] = [true, false].map((autoResendUnfulfilledCommands) =>
    service.createConnection('default', { waitForReplicas: 1, autoResendUnfulfilledCommands }),
  );
  const outcomes = Promise.all([failureOf(resends.incr('resent')), failureOf(strict.incr('kept'))]);
  await Promise.all([resends.get('resent'), strict.get('kept')]);

  server.relay.hangUp();
  await waitFor(async () => (await server.raw.get('resent')) === '2');
  resends.disconnect();

  const [ended, unknown] = await outcomes;
  expect([ended.message, unknown.code]).toEqual(['Connection is closed.', 'OUTCOME_UNKNOWN']);
  expect(await server.raw.get('kept')).toBe('1');
});

it('refuses a waitForReplicas that it cannot read', async () => {
  const { service } = await server.start();

  expect(() => service.createConnection('default', { waitForReplicas: 'all' })).toThrow(
    /waitForReplicas.*'all'/,
  );
});
