import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, afterEach, beforeAll, expect, it } from '@jest/globals';
import { redisOptionsFromEnv } from 'nestjs-redis-sentinel';
import { type SentinelDeployment, startSentinelDeployment } from 'nestjs-redis-sentinel/testing';
import { closeApps, failureOf, startApp } from '../support/app.js';
import { waitFor } from '../support/wait-for.js';

const folder = mkdtempSync(join(tmpdir(), 'secrets-'));
let redis: SentinelDeployment;
beforeAll(async () => {
  redis = await startSentinelDeployment({ replicas: 0, sentinels: 1, sentinelPassword: 'watch' });
});
afterEach(closeApps);
afterAll(async () => {
  await redis.stop();
  rmSync(folder, { recursive: true });
});

function file(name: string, content: string | Buffer) {
  writeFileSync(join(folder, name), content);
  return join(folder, name);
}

it.each<[string, (port: number) => Record<string, string>]>([
  ['a host and a port', (port) => ({ REDIS_HOST: '127.0.0.1', REDIS_PORT: `${port}` })],
  ["Kubernetes' link", (port) => ({ REDIS_PORT: `tcp://127.0.0.1:${port}` })],
  ['a host beside it', (port) => ({ REDIS_HOST: '127.0.0.1', REDIS_PORT: `tcp://redis:${port}` })],
  ['a valkey URL', (port) => ({ REDIS_URL: `valkey://127.0.0.1:${port}?family=0` })],
  ['a name and a family', (port) => ({ REDIS_URL: `redis://localhost:${port}/?family=4` })],
])('reaches a server by %s', async (_, env) => {
  const { client, log } = await startApp(redisOptionsFromEnv(env(redis.nodes[0].port)));

  expect(await client.ping()).toBe('PONG');
  expect(log.filter((line) => line.startsWith('warn'))).toEqual([]);
});

it("reads the sentinels' password from a file, as an editor on Windows saves it", async () => {
  const { client } = await startApp(
    redisOptionsFromEnv({
      REDIS_URL: `sentinel://127.0.0.1:${redis.sentinels[0].port}/mymaster`,
      REDIS_SENTINEL_PASSWORD_FILE: file('watch', Buffer.from('\ufeffwatch\r\n', 'utf16le')),
    }),
  );

  expect(await client.ping()).toBe('PONG');
});

it('logs in with the new password once its file has changed, on every kind of connection', async () => {
  const admin = redis.connect(redis.nodes[0]);
  const setPassword = (password: string) =>
    admin.acl('SETUSER', 'app', 'reset', 'on', `>${password}`, '~*', '&*', '+@all');
  await setPassword('first');
  const { client, service } = await startApp(
    redisOptionsFromEnv({
      ...redis.env(),
      REDIS_USERNAME: 'app',
      REDIS_PASSWORD_FILE: file('app', 'first\n'),
    }),
  );
  const own = service.createConnection();
  await own.ping();

  file('app', 'second\n');
  await setPassword('second');
  await admin.call('CLIENT', 'KILL', 'USER', 'app');

  expect(await client.acl('WHOAMI')).toBe('app');
  expect(await client.withConnection((one) => one.acl('WHOAMI'))).toBe('app');
  await waitFor(async () => (await own.acl('WHOAMI')) === 'app');
});

it('fails to start when a password function fails, without quoting its error', async () => {
  const password = () => Promise.reject(new SyntaxError('hunter2 is not JSON'));

  const error = await failureOf(startApp({ ...redis.options(), password, startupTimeout: '2s' }));

  expect(error.message).toMatch(/password function failed \(SyntaxError\)/);
  expect(error.message).not.toContain('hunter2');
});

it("warns through the app's logger", async () => {
  const env = { ...redis.env(), REDIS_DATABASE: '3' };

  const { log } = await startApp({ ...redisOptionsFromEnv(env), cache: { ttl: 60 } });

  expect(log.filter((line) => line.startsWith('warn'))).toEqual([
    expect.stringContaining('cache.ttl: 60 is read as milliseconds'),
    'warn: REDIS_DATABASE is ignored; the variable that is read is REDIS_DB.',
  ]);
});
