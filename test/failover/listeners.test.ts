import { expect, it } from '@jest/globals';
import { waitFor } from '../support/wait-for.js';
import { ofType, useDeployment } from './support.js';

const used = useDeployment({ username: 'app', password: 'secret' });

it('loses no message of a planned failover for subscribers that are further away', async () => {
  const { redis } = used;
  const { options } = await used.behindRelays([...redis.nodes, ...redis.sentinels], 25);
  const [near, far] = [await used.start(), await used.start(options)];
  const heard = { shared: [] as number[], own: [] as number[] };
  const own = far.service.createConnection().on('message', (_, text) => heard.own.push(+text));
  far.client.on('message', (_, text) => heard.shared.push(+text));
  await Promise.all([own.subscribe('news'), far.client.subscribe('news')]);

  const sent: Promise<number>[] = [];
  const publisher = setInterval(() => sent.push(near.client.publish('news', `${sent.length}`)), 10);
  await redis.failover().finally(() => clearInterval(publisher));
  await Promise.all(sent);

  const all = sent.map((_, index) => index);
  await waitFor(() => heard.shared.includes(all.at(-1)!) && heard.own.includes(all.at(-1)!));
  expect(heard).toEqual({ shared: all, own: all });
});

it('reports a channel that the new master refuses, and asks until it agrees', async () => {
  const { redis } = used;
  const { client, service, events, log } = await used.start();
  const heard: string[] = [];
  const own = service.createConnection().on('message', (_, text) => heard.push(text));
  client.messages('news').subscribe((text) => heard.push(text));
  await Promise.all([own.subscribe('news'), client.subscribe('open')]);
  const replicas = (await redis.replicas()).map((replica) => redis.connect(replica));
  for (const replica of replicas) await replica.acl('SETUSER', 'app', 'resetchannels', '&open');

  const master = redis.connect(await redis.failover());
  await waitFor(() => log.filter((line) => line.includes('refuses to renew')).length === 2);
  expect(ofType(events, 'subscription-gap').map(({ channels }) => channels)).toEqual([['open']]);
  for (const replica of replicas) await waitFor(() => replica.acl('SETUSER', 'app', 'allchannels'));

  await waitFor(async () => (await master.pubsub('NUMSUB', 'news'))[1] === 2);
  await master.publish('news', 'hello');
  await waitFor(() => heard.length === 2);
  expect(ofType(events, 'subscription-gap').at(-1)!.channels).toEqual(['news']);
});

it('gives a blocked XREAD what was added while it moved', async () => {
  const { redis } = used;
  const { options, byPort } = await used.behindRelays(redis.nodes);
  const { client, service } = await used.start({ ...options, keyPrefix: 'app:' });
  const old = await used.master();
  await old.xadd('app:log', '1-1', 'entry', 'old');
  const reads = [client, client.duplicate()].map((one) =>
    one.xread('BLOCK', 0, 'STREAMS', 'log', 'empty', '$', '$'),
  );
  await waitFor(async () => (await old.info('clients')).includes('blocked_clients:2'));
  const relays = (await redis.replicas()).map(({ port }) => byPort.get(port)!);
  for (const relay of relays) relay.stall();

  const master = await redis.failover();
  await waitFor(() => service.topology().master!.port === byPort.get(master.port)!.port);
  await redis.connect(master).xadd('app:log', '2-1', 'entry', 'new');
  for (const relay of relays) relay.resume();

  const answer = [['log', [['2-1', ['entry', 'new']]]]];
  expect(await Promise.all(reads)).toEqual([answer, answer]);
});
