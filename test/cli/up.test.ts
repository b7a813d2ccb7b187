import { mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { once } from 'node:events';
import { afterEach, beforeEach, describe, expect, it } from '@jest/globals';
import { Redis } from 'ioredis';
import { waitFor } from '../support/wait-for.js';
import { cli, cliJson, doctor, startCli } from './cli.js';

let folder: string;
let temporary: string;
const started: ReturnType<typeof startCli>[] = [];

beforeEach(() => {
  folder = mkdtempSync(join(tmpdir(), 'cli-up-'));
  mkdirSync((temporary = join(folder, 'tmp')));
});
afterEach(async () => {
  for (const { child, ended } of started.splice(0)) {
    child.kill();
    await ended;
  }
  rmSync(folder, { recursive: true });
});

function start(...args: string[]) {
  const run = startCli(['up', ...args], { TMPDIR: temporary });
  started.push(run);
  // A terminal signals the whole process group.
  const pressCtrlC = () => (process.kill(-run.child.pid!, 'SIGINT'), run.ended);
  return { ...run, pressCtrlC };
}

async function up(...args: string[]) {
  const run = start(...args);
  await waitFor(() => run.printed.stdout.endsWith('\n') || run.child.exitCode !== null, {
    timeout: 45_000,
  });
  expect(run.printed).toMatchObject({ stdout: expect.stringContaining('REDIS_') });
  return { ...run, ...(args.includes('--json') && JSON.parse(run.printed.stdout)) };
}

function isAlive(pid: number) {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
}

async function ask({ host, port }, command: string, ...args: (string | number)[]) {
  const redis = new Redis({ host, port, protocol: 2 });
  return redis.call(command, ...args).finally(() => redis.disconnect());
}

describe('up', () => {
  it('prints environment lines that work, and leaves no file after Ctrl-C', async () => {
    const run = await up(
      '--masters',
      'a,b',
      '--replicas',
      '1',
      '--tls',
      '--password',
      'p@ss "w$rd" #1',
    );
    const file = join(folder, '.env');
    writeFileSync(file, run.printed.stdout);
    const stray = { REDIS_URL: 'redis://no..such', REDIS_PASSWORD: 'stray' };
    const [{ problems }, { groups }] = await Promise.all([
      doctor(stray, '--env-file', file),
      cliJson(['status', '--env-file', file]),
    ]);
    expect(problems).toEqual([]);
    expect(groups.map(({ name, replicas }) => [name, replicas.length])).toEqual([
      ['a', 1],
      ['b', 1],
    ]);

    const { code, stderr } = await run.pressCtrlC();
    expect(code).toBe(0);
    expect(stderr).not.toContain('p@ss');
    expect(readdirSync(temporary)).toEqual([]);
  });

  it('keeps data and the roles of a failover in --dir, and applies new settings', async () => {
    const args = ['--json', '--replicas', '1', '--dir', join(folder, 'kept')];
    const first = await up(...args, '--config', 'maxmemory=32mb');
    const [oldMaster, newMaster] = first.nodes;
    await ask(oldMaster, 'SET', 'key', 'kept');
    expect(await cliJson(['failover'], first.env)).toMatchObject({ code: 0 });
    // At once, while the old master still takes itself for one.
    expect(await first.pressCtrlC()).toMatchObject({ code: 0 });
    expect(first.nodes.filter(({ pid }) => isAlive(pid))).toEqual([]);

    const second = await up(...args, '--config', 'maxmemory=64mb');
    expect(second.env).toEqual(first.env);
    expect(second.nodes.slice(0, 2)).toMatchObject([
      { port: oldMaster.port, role: 'replica', linkUp: true },
      { port: newMaster.port, role: 'master' },
    ]);
    expect(await ask(newMaster, 'GET', 'key')).toBe('kept');
    expect(await ask(oldMaster, 'CONFIG', 'GET', 'maxmemory')).toEqual(['maxmemory', '67108864']);
    expect(await ask(newMaster, 'INFO', 'commandstats')).toContain('cmdstat_config|set');
  });

  it.each(['SIGTERM', 'SIGHUP', 'SIGKILL'] as const)(
    'leaves nothing behind after %s',
    async (signal) => {
      const { child, nodes } = await up('--json', '--sentinels', '0');
      expect(readdirSync(temporary)).toHaveLength(1);
      child.kill(signal);
      await waitFor(() => readdirSync(temporary).length === 0 && !isAlive(nodes[0].pid));
    },
  );

  it('leaves nothing behind after Ctrl-C during the start', async () => {
    const run = start('--tls', '--replicas', '0');
    await waitFor(() => readdirSync(temporary).length > 0);
    expect(await run.pressCtrlC()).toMatchObject({ code: 0, stdout: '' });
    expect(readdirSync(temporary)).toEqual([]);
  });

  it('exits with 1 for a --port that is taken, and when there is no server to run', async () => {
    const server = createServer().listen(0, '127.0.0.1');
    await once(server, 'listening');
    const { port } = server.address() as any;
    const [taken, missing] = await Promise.all([
      start('--sentinels', '0', '--port', String(port)).ended,
      cli(['up'], { REDIS_SERVER_BIN: join(folder, 'none') }),
    ]);
    server.close();
    expect(taken).toMatchObject({
      code: 1,
      stdout: '',
      stderr: expect.stringContaining(`${port} is in use`),
    });
    expect(missing).toMatchObject({ code: 1, stderr: expect.stringContaining('REDIS_SERVER_BIN') });
  });
});
