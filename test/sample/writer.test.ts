import { expect, it } from '@jest/globals';
import { Writer } from '../../sample/dashboard/load/writer.js';
import { Timeline } from '../../sample/dashboard/timeline.js';
import { useServer } from '../support/server.js';

const server = useServer();

it('ends a run that it has stopped writing for, even if a page is back at once', async () => {
  const { service, client } = await server.start();
  const writer = new Writer('default', client, new Timeline(service));
  let asked = 0;
  await writer.runWhile(() => ++asked !== 4);
  expect(writer.stateAt(Date.now())).toMatchObject({ acknowledged: 15, lost: 0, doubled: 0 });
  expect(await server.raw.dbsize()).toBe(0);
});
