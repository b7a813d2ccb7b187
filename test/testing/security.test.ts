import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect } from 'node:tls';
import { Redis } from 'ioredis';
import { type SentinelDeployment, startSentinelDeployment } from 'nestjs-redis-sentinel/testing';

describe('a deployment with TLS and ACL users', () => {
  const password = 'a "b" \\ #é\nport 1';
  const sentinelPassword = "it's $HOME";
  let redis: SentinelDeployment;
  let ca: string;

  async function callAs(login, { host, port }, command, ...args) {
    const options = { host, port, tls: { ca }, protocol: 2 as const, enableReadyCheck: false };
    const connection = new Redis({ ...options, ...login, retryStrategy: () => null });
    try {
      return await connection.on('error', () => {}).call(command, ...args);
    } finally {
      connection.disconnect();
    }
  }

  beforeAll(async () => {
    redis = await startSentinelDeployment({
      tls: true,
      announceHostnames: ['localhost', '127.0.0.1'],
      replicas: 1,
      username: 'app',
      password,
      acl: '~app:* +@all -flushall',
      sentinelUsername: 'watcher',
      sentinelPassword,
      sentinelAcl: ['+@all', '-subscribe'],
    });
    ca = readFileSync(redis.env().REDIS_TLS_CA_FILE, 'utf8');
  });
  afterAll(() => redis.stop());

  it('hands out both logins and the CA', () => {
    const logins = { username: 'app', password, sentinelUsername: 'watcher', sentinelPassword };
    expect(redis.options()).toMatchObject({ ...logins, tls: { ca } });
    expect(redis.env()).toMatchObject({
      REDIS_USERNAME: 'app',
      REDIS_PASSWORD: password,
      REDIS_SENTINEL_USERNAME: 'watcher',
      REDIS_SENTINEL_PASSWORD: sentinelPassword,
      REDIS_TLS: 'true',
    });
  });

  it('gives each node a certificate that is valid for its own name alone', async () => {
    const serials = new Set();
    for (const { host, port } of [...redis.nodes, ...redis.sentinels]) {
      const socket = connect({ host, port, ca });
      await once(socket, 'secureConnect');
      serials.add(socket.getPeerCertificate().serialNumber);
      socket.destroy();

      const alias = host === 'localhost' ? '127.0.0.1' : 'localhost';
      const [error] = await once(connect({ host: alias, port, ca }), 'error');
      expect(error.code).toBe('ERR_TLS_CERT_ALTNAME_INVALID');
    }
    expect(serials.size).toBe(5);
  });

  it('holds each user to its rules and lets nobody else in', async () => {
    const [node] = redis.nodes;
    const [sentinel] = redis.sentinels;
    const app = { username: 'app', password };
    const watcher = { username: 'watcher', password: sentinelPassword };

    expect(await callAs(app, node, 'SET', 'app:1', 'x')).toBe('OK');
    await expect(callAs(app, node, 'SET', 'other', 'x')).rejects.toThrow('NOPERM');
    await expect(callAs({}, node, 'GET', 'app:1')).rejects.toThrow('NOAUTH');
    await expect(callAs(watcher, sentinel, 'SUBSCRIBE', 'x')).rejects.toThrow('NOPERM');
    await expect(callAs({}, sentinel, 'SENTINEL', 'MASTERS')).rejects.toThrow('NOAUTH');
  });

  it('announces each master under its own name, also from rewritten files', async () => {
    const watcher = { username: 'watcher', password: sentinelPassword };
    const announced = () =>
      callAs(watcher, redis.sentinels[0], 'SENTINEL', 'GET-MASTER-ADDR-BY-NAME', 'mymaster');

    expect(await announced()).toEqual(['localhost', String(redis.nodes[0].port)]);
    await redis.failover();
    await redis.restart(redis.sentinels[0]);
    expect(await announced()).toEqual(['127.0.0.1', String(redis.nodes[1].port)]);

    await redis.waitUntilReady();
    await redis.restart(redis.nodes[0]);
    await redis.waitUntilReady();
    await redis.failover();
    expect(await announced()).toEqual(['localhost', String(redis.nodes[0].port)]);
    expect(await callAs({ username: 'app', password }, redis.nodes[0], 'GET', 'app:1')).toBe('x');
  });
});
