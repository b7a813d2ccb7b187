import { afterEach, beforeEach, expect, it } from '@jest/globals';
import { mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { readSettings } from '../../sample/boot/settings.js';
import { useServer } from '../support/server.js';
import { waitFor } from '../support/wait-for.js';
import { spawnSample } from './sample-process.js';

const server = useServer();
let folder: string;
beforeEach(() => void (folder = mkdtempSync(join(tmpdir(), 'sample-'))));
afterEach(() => rmSync(folder, { recursive: true }));

it('reads PORT as people type it', () => {
  expect(readSettings({}).port).toBe(3000);
  expect(readSettings({ PORT: ' 8080\r' }).port).toBe(8080);
  for (const PORT of ['http', '-1', '65536', '80.5']) {
    expect(() => readSettings({ PORT })).toThrow(`from 0 to 65535, not "${PORT}"`);
  }
  expect(() => readSettings({ DASHBOARD_LOAD: 'maybe' })).toThrow('must be true or false');
});

it('says that its port is in use, and stops its deployment', async () => {
  const { port } = server.relay;
  const { status, output } = await spawnSample({ PORT: port, TMPDIR: folder }).ended;
  expect(output).toContain(`Port ${port} is in use. Set PORT`);
  expect(status).toBe(1);
  expect(readdirSync(folder)).toEqual([]);
});

it.each([
  ['a wrong login', { REDIS_USERNAME: 'nobody', REDIS_PASSWORD: 'secret' }, /refused/],
  ['a bad option', { REDIS_SENTINELS: 'localhost:port' }, /Invalid option/],
])("prints the module's message for %s, with no stack, and fails", async (_, env, message) => {
  const { status, output } = await spawnSample({ REDIS_URL: server.url, ...env }).ended;
  expect(output).toMatch(message);
  expect(output).not.toMatch(/^\s+at |secret/m);
  expect(status).toBe(1);
});

it('leaves nothing behind when it is stopped while its deployment starts', async () => {
  const sample = spawnSample({ TMPDIR: folder });
  const hasServer = () =>
    readdirSync(folder, { recursive: true }).some((file) => file.includes('server.log'));
  await waitFor(hasServer).finally(sample.stop);
  expect(sample.output()).not.toContain('running at');
  // The folder goes after the servers.
  await waitFor(() => readdirSync(folder).length === 0);
});
