import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { expect, it } from '@jest/globals';
import { startApp } from '../support/app.js';
import { useServer } from '../support/server.js';

const server = useServer();

it('keeps a write that was delayed on an old connection from landing after a newer one', async () => {
  // Twice it hangs up on the client and keeps the request, with the server's side left open.
  const delayed: { upstream: Socket; request: Buffer }[] = [];
  const network = createServer((client) => {
    const upstream = connect(server.deployment.nodes[0].port, '127.0.0.1').on('error', () => {});
    upstream.on('data', (reply) => client.write(reply));
    client
      .on('error', () => {})
      .on('data', (request) => {
        if (delayed.length === 2 || !request.includes('first')) return void upstream.write(request);
        delayed.push({ upstream, request });
        client.destroy();
      });
    client.on('end', () => upstream.end());
  });
  await once(network.listen(0, '127.0.0.1'), 'listening');
  const { app, client } = await startApp({
    url: `redis://127.0.0.1:${(network.address() as AddressInfo).port}`,
  });

  await client.set('k', 'first');
  await client.set('k', 'second');
  for (const { upstream, request } of delayed) {
    if (!upstream.closed) await new Promise((done) => upstream.end(request).on('close', done));
  }

  expect(delayed).toHaveLength(2);
  expect(await client.get('k')).toBe('second');
  await app.close();
  network.close();
});
