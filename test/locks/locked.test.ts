import { expect, it } from '@jest/globals';
import { Injectable, Scope, SetMetadata } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import { Locked, RedisLocks, RedisSentinelModule } from 'nestjs-redis-sentinel';
import { failureOf } from '../support/app.js';
import { useServer } from '../support/server.js';
import { waitFor } from '../support/wait-for.js';
import { hold, keyOf, startLocks, storedLock } from './support.js';

const server = useServer();
const heldLocks = async () =>
  (await server.raw.keys(keyOf('*'))).map((key) => key.slice(keyOf('').length)).sort();

@Injectable()
class Invoices {
  tenant = 'acme';

  @Locked()
  @SetMetadata('role', 'clerk')
  async close() {
    return heldLocks();
  }

  @Locked({
    name: 'invoice',
    key(this: Invoices, id: unknown) {
      return id && `${this.tenant}:${id}`;
    },
    wait: '100ms',
  })
  async send(id: unknown) {
    return id;
  }

  @Locked({ name: 'report', ifHeld: 'skip', holdAtLeast: '1h' })
  async report(work: () => unknown = () => 'ran') {
    return work();
  }
}

async function start(provider: any = Invoices, options = {}) {
  const started = await startLocks({ url: server.url, ...options }, { providers: [provider] });
  return { ...started, invoices: await started.app.resolve(Invoices) };
}

it.each([
  ['a class', () => Invoices],
  ['a factory', () => ({ provide: Invoices, useFactory: () => new Invoices() })],
  ['a value', () => ({ provide: Invoices, useValue: new Invoices() })],
  ['a request scope', () => ({ provide: Invoices, useClass: Invoices, scope: Scope.REQUEST })],
])('locks a method of %s under its class and name', async (_, provider) => {
  const { invoices } = await start(provider());
  expect(await invoices.close()).toEqual(['Invoices.close']);
  expect(Reflect.getMetadata('role', invoices.close)).toBe('clerk');
});

it('lets an override call the method that it overrides', async () => {
  class Drafts extends Invoices {
    @Locked()
    override async close() {
      return super.close();
    }
  }
  const { invoices } = await start({ provide: Invoices, useClass: Drafts });
  expect(await invoices.close()).toEqual(['Drafts.close', 'Invoices.close']);
});

it('shares name:key with withLock, and refuses a key that is no text', async () => {
  const { invoices, locks } = await start();
  await hold(locks, 'invoice:acme:7');
  expect((await failureOf(invoices.send(7))).code).toBe('LOCK_TIMEOUT');
  expect(await invoices.send(8)).toBe(8);
  await expect(invoices.send(undefined)).rejects.toThrow(/key of @Locked on Invoices.send/);
});

it("skips during holdAtLeast, even after a failure, but hides none of the method's errors", async () => {
  const { invoices, locks } = await start();
  await hold(locks, 'inner');
  const nested = invoices.report(() => locks.withLock('inner', () => {}, { wait: 0 }));
  expect((await failureOf(nested)).code).toBe('LOCK_TIMEOUT');
  expect(await invoices.report()).toBeUndefined();
});

it('does not take an absent Redis for a held lock', async () => {
  const { invoices } = await start(Invoices, { commandTimeout: '1s' });
  server.relay.stall();
  expect((await failureOf(invoices.report())).code).toBe('UNAVAILABLE');
});

it('does not run a tick again whose request was held up for longer than holdAtLeast', async () => {
  const [late, prompt] = await Promise.all([start(), startLocks(server.deployment.options())]);
  const options = { wait: 0, holdAtLeast: '100ms' };
  server.relay.stall();
  const tick = failureOf(late.locks.withLock('job', () => {}, options));
  await prompt.locks.withLock('job', () => {}, options);
  const { heldUntil } = await storedLock(server.raw, 'job');
  await waitFor(() => Date.now() > heldUntil + 10);
  server.relay.resume();
  expect((await tick).code).toBe('LOCK_TIMEOUT');
  expect(await late.locks.withLock('job', () => 'next tick', options)).toBe('next tick');
});

it('just runs in a unit test', async () => {
  const module = await Test.createTestingModule({ providers: [Invoices] }).compile();
  const mocked = await Test.createTestingModule({ providers: [Invoices] })
    .useMocker(() => ({}))
    .compile();
  for (const invoices of [new Invoices(), module.get(Invoices), mocked.get(Invoices)]) {
    expect([await invoices.report(), await invoices.report()]).toEqual(['ran', 'ran']);
  }
});

it('goes through a RedisLocks that a test has overridden', async () => {
  const module = await Test.createTestingModule({
    imports: [RedisSentinelModule.forRoot({ url: server.url, startup: 'lazy' })],
    providers: [Invoices],
  })
    .overrideProvider(RedisLocks)
    .useValue({ withLock: async (name: string, work: () => unknown) => [name, await work()] })
    .compile();
  await module.init();
  expect(await module.get(Invoices).send(7)).toEqual(['invoice:acme:7', 7]);
  await module.close();
  expect(server.relay.requests).toBe(0);
});

it('refuses bad options when the class is defined, and an unknown client at boot', async () => {
  const define = (options: object) => {
    class Jobs {
      @Locked(options)
      async run() {}
    }
    return Jobs;
  };
  expect(() => define({ ifheld: 'skip' })).toThrow(/did you mean ifHeld/);
  expect(() => define({ ifHeld: 'skip', wait: '1s' })).toThrow(/wait of @Locked on Jobs.run/);
  await expect(start(define({ client: 'nope' }))).rejects.toThrow(/no client named 'nope'/);
});
