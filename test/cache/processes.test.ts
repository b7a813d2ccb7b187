import { type ChildProcess, fork } from 'node:child_process';
import { once } from 'node:events';
import { afterAll, beforeAll, describe, expect, it } from '@jest/globals';
import { useServer } from '../support/server.js';
import { waitFor } from '../support/wait-for.js';
import { callsOf } from './support.js';

const server = useServer();
let workers: ChildProcess[] = [];

/** Makes 50 calls in each process, and resolves once every call has found the lease taken or won it. */
async function stampede(key: string) {
  const loaders: ChildProcess[] = [];
  const results: string[] = [];
  for (const worker of workers) {
    worker.removeAllListeners('message').on('message', (message: any) => {
      if (message.type === 'loading') loaders.push(worker);
      else results.push(...message.results);
    });
    worker.send({ key, calls: 50 });
  }
  // Each process reads once and claims once, and each of these asks for the time.
  await waitFor(async () => (await callsOf(server, 'time')) >= 2 * workers.length);
  await waitFor(() => loaders.length > 0);
  const count = (result: string) => results.filter((other) => other === result).length;
  return { loaders, results, count };
}

describe('200 calls on a cold key over four processes', () => {
  beforeAll(async () => {
    const { url } = server.deployment.options();
    workers = [1, 2, 3, 4].map(() =>
      fork(new URL('fixtures/worker.js', import.meta.url), [url!], { execArgv: [] }),
    );
    await Promise.all(workers.map((worker) => once(worker, 'message')));
  });
  afterAll(async () => {
    // Each must exit by itself once its app has closed.
    const living = workers.filter((worker) => !worker.killed);
    await Promise.all(living.map((worker) => (worker.disconnect(), once(worker, 'exit'))));
  });

  it('load once', async () => {
    const { loaders, results, count } = await stampede('plain');
    loaders[0].send({ value: 'report' });
    await waitFor(() => results.length === 200);
    expect([loaders.length, count('report')]).toEqual([1, 200]);
  });

  it('do not cache an error: another process takes over', async () => {
    const { loaders, results, count } = await stampede('failing');
    loaders[0].send({ error: 'failed' });
    await waitFor(() => loaders.length === 2);
    loaders[1].send({ value: 'report' });
    await waitFor(() => results.length === 200);
    expect([loaders.length, count('failed'), count('report')]).toEqual([2, 50, 150]);
  });

  it('survive the death of the loading process: another takes over', async () => {
    const { loaders, results, count } = await stampede('killed');
    loaders[0].kill('SIGKILL');
    await waitFor(() => loaders.length === 2);
    loaders[1].send({ value: 'report' });
    await waitFor(() => results.length === 150);
    expect([loaders.length, count('report')]).toEqual([2, 150]);
  });
});
