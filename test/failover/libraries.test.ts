import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { afterAll, beforeAll, expect, it } from '@jest/globals';
import { createAdapter } from '@socket.io/redis-adapter';
import { Queue, Worker } from 'bullmq';
import type { Redis } from 'ioredis';
import { type SentinelDeployment, startSentinelDeployment } from 'nestjs-redis-sentinel/testing';
import { Server } from 'socket.io';
import { io } from 'socket.io-client';
import { closeApps, startApp } from '../support/app.js';
import { waitFor } from '../support/wait-for.js';

let redis: SentinelDeployment;
beforeAll(async () => void (redis = await startSentinelDeployment({ password: 'secret' })));
afterAll(async () => {
  await closeApps();
  await redis.stop();
});

async function startSocketServer(publisher: Redis) {
  const http = createServer();
  const server = new Server(http, { adapter: createAdapter(publisher, publisher.duplicate()) });
  await once(http.listen(0, '127.0.0.1'), 'listening');
  return { server, url: `http://127.0.0.1:${(http.address() as AddressInfo).port}` };
}

it('keeps BullMQ jobs and socket.io broadcasts going through a killed master', async () => {
  const { service } = await startApp({
    ...redis.options(),
    keyPrefix: 'shop:',
    channelPrefix: 'shop:',
    clients: { plain: { keyPrefix: '' } },
  });
  const done = new Set<string>();
  const work = async ({ name }: { name: string }) => void done.add(name);
  const queues = [
    new Queue('own', { connection: service.createConnection() }),
    new Queue('copy', { connection: service.client('plain') }),
  ];
  const workers = [
    new Worker('own', work, { connection: service.createConnection() }),
    new Worker('copy', work, { connection: service.client('plain').duplicate() }),
  ];
  for (const part of [...workers, ...queues]) (part as Worker).on('error', () => {});
  const pairs = await Promise.all(
    [() => service.createConnection(), () => service.client().duplicate()].map(async (connect) => {
      const [sender, receiver] = [
        await startSocketServer(connect()),
        await startSocketServer(connect()),
      ];
      const browser = io(receiver.url, { transports: ['websocket'] });
      const heard = new Set<string>();
      browser.on('news', (text) => heard.add(text));
      return { sender, receiver, browser, heard };
    }),
  );
  const exercise = async (round: string) => {
    for (const queue of queues) await queue.add(`${queue.name} ${round}`, {});
    await waitFor(() => queues.every(({ name }) => done.has(`${name} ${round}`)));
    for (const { sender, heard } of pairs) {
      await waitFor(() => sender.server.emit('news', round) && heard.has(round));
    }
  };

  try {
    await exercise('before');
    await redis.killMaster();
    await waitFor(() => service.client('plain').status !== 'ready');
    await exercise('after');
    expect(done.size).toBe(4);
  } finally {
    for (const { sender, receiver, browser } of pairs) {
      browser.close();
      await Promise.all([sender.server.close(), receiver.server.close()]);
    }
    await Promise.all([...workers, ...queues].map((part) => part.close()));
  }
});

it('lets BullMQ refuse a client with a key prefix', async () => {
  const { client } = await startApp({ ...redis.options(), keyPrefix: 'shop:' });
  expect(() => new Queue('jobs', { connection: client })).toThrow(/prefix/);
});
