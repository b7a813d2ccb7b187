import { spawn } from 'node:child_process';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { type SentinelDeployment, startSentinelDeployment } from 'nestjs-redis-sentinel/testing';
import { waitFor } from '../support/wait-for.js';

const environment = { ...process.env };
const started: SentinelDeployment[] = [];
let dir: string;

async function start(options) {
  const deployment = await startSentinelDeployment(options);
  started.push(deployment);
  return deployment;
}

async function isFree(port: number) {
  const server = createServer().listen(port, '127.0.0.1');
  const listening = await once(server, 'listening').catch(() => false);
  await new Promise((resolve) => server.close(resolve));
  return Boolean(listening);
}

beforeEach(() => {
  dir = fs.mkdtempSync(join(tmpdir(), 'kept deployment '));
});
afterEach(async () => {
  process.env = { ...environment };
  await Promise.all(started.splice(0).map((deployment) => deployment.stop()));
  fs.rmSync(dir, { recursive: true });
});

describe('stopping', () => {
  it('ends frozen processes, closes connections and removes the files', async () => {
    const redis = await start({ sentinels: 0, tls: true });
    expect(redis.options().url).toMatch(/^rediss:\/\/localhost:/);
    const connection = redis.connect(redis.nodes[0]);
    await connection.ping();
    const [{ pid }] = await redis.status();
    await redis.freezeMaster();

    await Promise.all([redis.stop(), redis.stop()]);

    expect(() => process.kill(pid!, 0)).toThrow('ESRCH');
    expect(fs.existsSync(dirname(redis.env().REDIS_TLS_CA_FILE))).toBe(false);
    await waitFor(() => connection.status === 'end');
    await expect(redis.restart(redis.nodes[0])).rejects.toThrow('has been stopped');
  });

  it('ends a wait that is under way', async () => {
    const redis = await start({ sentinels: 0 });
    await redis.killMaster();
    const outcome = expect(redis.waitUntilReady()).rejects.toThrow('has been stopped');
    await redis.stop();
    await outcome;
  });

  it('happens by itself when the parent is killed', async () => {
    const program = `
      import { startSentinelDeployment } from 'nestjs-redis-sentinel/testing';
      const redis = await startSentinelDeployment({ sentinels: 1, replicas: 1 });
      await redis.freezeMaster();
      console.log(JSON.stringify(await redis.status()));`;
    const parent = spawn(process.execPath, ['--input-type=module', '-e', program], {
      env: { ...process.env, TMPDIR: dir },
      stdio: ['ignore', 'pipe', 'inherit'],
    });
    let output = '';
    parent.stdout.on('data', (chunk) => (output += chunk));
    const nodes = await waitFor(() => JSON.parse(output)).finally(() => parent.kill('SIGKILL'));

    expect(nodes.map(({ state }) => state)).toEqual(['frozen', 'running', 'running']);
    for (const { port } of nodes) await waitFor(() => isFree(port));
    await waitFor(() => fs.readdirSync(dir).length === 0);
  });
});

describe('a kept folder', () => {
  it('keeps ports, roles, data and certificates, and takes new settings', async () => {
    const options = { dir, tls: true, password: 'secret', replicas: 1, sentinels: 1 };
    const first = await start({ ...options, config: { databases: 4 } });
    const promoted = await first.failover();
    await first.connect(promoted).set('written', 'after the failover');
    await first.stop();

    const second = await start({ ...options, config: { databases: 4, maxmemory: 2 ** 26 } });
    expect(second.options()).toEqual(first.options());
    expect(await second.master()).toEqual(promoted);
    for (const connection of second.nodes.map((node) => second.connect(node))) {
      expect(await connection.get('written')).toBe('after the failover');
      expect(await connection.info('memory')).toContain(`maxmemory:${2 ** 26}`);
    }
  });

  it('is refused while it is in use, and with other options', async () => {
    const first = await start({ dir, sentinels: 0 });
    await expect(start({ dir, sentinels: 0 })).rejects.toThrow('is in use');
    await first.stop();
    await expect(start({ dir, sentinels: 0, password: 'new' })).rejects.toThrow(
      'created with a different password.',
    );
  });

  it('is refused, and left alone, when it holds other files', async () => {
    fs.writeFileSync(join(dir, 'notes.txt'), '');
    await expect(start({ dir })).rejects.toThrow('holds files but no deployment');
    expect(fs.readdirSync(dir)).toEqual(['notes.txt']);
  });

  it('is left empty by a failed first start, whose error holds no value', async () => {
    const error = await start({ dir, config: { requirepas: "hunter2 it's\nhunter2" } }).catch(
      (error) => error,
    );
    expect(error.message).toMatch(/did not start[^]*requirepas/);
    expect(error.message).not.toContain('hunter2');
    expect(fs.readdirSync(dir)).toEqual([]);
  });
});

describe('ports', () => {
  it('run on from the given one, and stay taken while a node is down', async () => {
    // Above the range that other workers draw from, below the ephemeral one.
    const port = 27_000 + 2 * (process.pid % 1000);
    const probe = await start({ sentinels: 0, port });
    await probe.killMaster();
    await expect(start({ sentinels: 0, port })).rejects.toThrow(`Port ${port} is in use`);
    await probe.stop();

    const redis = await start({ sentinels: 1, replicas: 0, port });
    expect([redis.sentinels[0].port, redis.nodes[0].port]).toEqual([port, port + 1]);
  });

  it('are refused when another program listens there', async () => {
    const other = createServer().listen(0, '127.0.0.1');
    await once(other, 'listening');
    const { port } = other.address() as AddressInfo;
    const starting = start({ sentinels: 0, port }).finally(() => other.close());
    await expect(starting).rejects.toThrow(`Port ${port} is in use`);
  });
});

describe('the server binary', () => {
  it('is missed with the line that installs it', async () => {
    process.env.PATH = dir;
    delete process.env.REDIS_SERVER_BIN;
    await expect(start({})).rejects.toThrow(/install one: .*install redis/);
  });

  it('is never replaced by another when REDIS_SERVER_BIN is wrong', async () => {
    process.env.REDIS_SERVER_BIN = join(dir, 'absent');
    await expect(start({})).rejects.toThrow('REDIS_SERVER_BIN is');
  });

  it('may be valkey-server, and must be recent enough', async () => {
    fs.writeFileSync(join(dir, 'valkey-server'), '#!/bin/sh\necho Server v=6.0.9', { mode: 0o755 });
    process.env.PATH = dir;
    delete process.env.REDIS_SERVER_BIN;
    await expect(start({})).rejects.toThrow('valkey-server is version 6.0');
  });
});

describe('options', () => {
  it.each([
    [{ replica: 1 }, 'replica'],
    [{ masters: [] }, 'masters'],
    [{ masters: ['a', 'a'] }, 'must not repeat'],
    [{ masters: ['a b'] }, 'without spaces'],
    [{ masters: ['a\nport'] }, 'without spaces'],
    [{ username: 'a"b', password: 'x' }, 'username: must be'],
    [{ username: 'app' }, 'needs a password'],
    [{ replicas: -1 }, 'replicas'],
    [{ replicas: 99 }, 'limit of 100'],
    [{ port: 65_535 }, 'no room for 6 nodes'],
    [{ host: '0.0.0.0' }, 'must be a loopback address'],
    [{ announceHostnames: ['0.0.0.0'] }, 'must resolve to a loopback address'],
    [{ config: { bind: '*' } }, 'set by the deployment'],
    [{ config: { 'a\nb': 1 } }, 'not the name of a Redis setting'],
    [{ downAfter: 'soon' }, 'downAfter'],
  ])('%j are refused with the cause', async (options, cause) => {
    await expect(start(options)).rejects.toThrow(cause);
  });
});
