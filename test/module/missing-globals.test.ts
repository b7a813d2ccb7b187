import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { expect, it } from '@jest/globals';
import { useServer } from '../support/server.js';

const server = useServer();

it('writes and caches without the globals that jsdom lacks', async () => {
  const program = fileURLToPath(new URL('fixtures/jsdom-like-app.js', import.meta.url));
  const env = { ...process.env, REDIS_URL: server.url };

  const { stdout } = await promisify(execFile)(process.execPath, [program], {
    env,
    timeout: 25_000,
  });

  expect(stdout).toBe('1 kept\n');
});
