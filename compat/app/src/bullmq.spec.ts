import assert from 'node:assert/strict';
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { describe, test } from './runner.js';
import { RunningApp } from './running-app.js';

describe('a BullMQ 5 worker whose module is listed before ours', () => {
  const app = new RunningApp({ sentinels: 0 });

  async function startWorker(commandTimeout: string) {
    const env = { ...process.env, ...app.redis.env() };
    const options = { env, execArgv: [], timeout: 40_000, killSignal: 9 };
    const child = fork('bullmq-app.mjs', [commandTimeout], options);
    const exit = once(child, 'exit');
    await Promise.race([once(child, 'message'), exit]);
    return { child, exit };
  }

  test('finishes its job on SIGTERM, and ends', async () => {
    const { child, exit } = await startWorker('10s');
    child.kill('SIGTERM');

    const redis = app.redis.connect(app.redis.nodes[0]);
    assert.equal((await exit)[1], 'SIGTERM');
    assert.deepEqual(
      [await redis.get('mails'), await redis.zcard('bull:mail:completed')],
      ['1', 1],
    );
  });

  test('ends on SIGTERM when Redis has gone during a job', async () => {
    const { child, exit } = await startWorker('500ms');
    await app.redis.kill(app.redis.nodes[0]);
    child.kill('SIGTERM');

    assert.equal((await exit)[1], 'SIGTERM');
  });
});
