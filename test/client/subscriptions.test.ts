import { expect, it } from '@jest/globals';
import { lastValueFrom, toArray } from 'rxjs';
import { failureOf } from '../support/app.js';
import { useServer } from '../support/server.js';
import { waitFor } from '../support/wait-for.js';

const server = useServer();
const untilSubscribers = (count: number) =>
  waitFor(async () => (await server.raw.pubsub('NUMSUB', 'news'))[1] === count);

it('subscribes without keeping the client from other commands', async () => {
  const { client } = await server.start();
  const heard: unknown[] = [];
  client.master.on('messageBuffer', (_, message) => heard.push(message));

  expect(await client.subscribe('news', 'sport')).toBe(2);
  expect(await client.publish('news', Buffer.from([255]))).toBe(1);

  await waitFor(() => heard.length);
  expect(heard).toEqual([Buffer.from([255])]);
  expect(await client.unsubscribe()).toBe(0);
  expect(await client.publish('news', 'unheard')).toBe(0);
});

it('keeps a channel for as long as anyone wants it', async () => {
  const { client } = await server.start();
  const heard: string[] = [];
  const leaving = client.messages('news').subscribe();
  const staying = client.messages('news').subscribe((message) => heard.push(message));
  await client.subscribe('news');

  leaving.unsubscribe();
  await client.unsubscribe('news');
  await client.publish('news', 'still heard');

  await waitFor(() => heard.length);
  expect(heard).toEqual(['still heard']);
  staying.unsubscribe();
  await untilSubscribers(0);
});

it('notices a silent connection, comes back and reports the gap', async () => {
  const { app, client, events } = await server.start();
  const heard = lastValueFrom(client.messages('news').pipe(toArray()));
  await untilSubscribers(1);

  server.relay.forget();
  const gap: any = await waitFor(() => events.find(({ type }) => type === 'subscription-gap'));
  await server.raw.publish('news', 'again');
  await client.subscribe('later');
  await app.close();

  expect(gap.durationMs).toBeGreaterThan(900);
  expect(await heard).toEqual(['again']);
});

it('passes on the refusal of a channel, and gives up by the deadline', async () => {
  await server.raw.acl('SETUSER', 'narrow', 'on', '>secret', '+@all', 'resetchannels', '&open');
  const { client } = await server.start({
    username: 'narrow',
    password: 'secret',
    commandTimeout: 300,
  });

  expect((await failureOf(client.subscribe('news'))).message).toMatch(/NOPERM/);
  expect((await failureOf(lastValueFrom(client.messages('news')))).message).toMatch(/NOPERM/);
  server.relay.stall();
  expect(await failureOf(client.subscribe('open'))).toMatchObject({ code: 'UNAVAILABLE' });
});

it('keeps a subscription for a second caller when the first gives up', async () => {
  const { client } = await server.start({ commandTimeout: '1s' });
  server.relay.stall();
  const first = failureOf(client.subscribe('news'));
  // The later caller must have time left when the earlier one has none.
  await new Promise((resolve) => setTimeout(resolve, 600));
  const second = client.subscribe('news');

  await first;
  server.relay.resume();

  expect(await second).toBe(1);
  expect(await client.publish('news', 'heard')).toBe(1);
});
