import { afterAll, expect, it } from '@jest/globals';
import { useServer } from '../support/server.js';
import { waitFor } from '../support/wait-for.js';
import { type Sample, startSample } from './sample-process.js';

const server = useServer();
let samples: Sample[] = [];
afterAll(() => Promise.all(samples.map((sample) => sample.stop())));

it('runs the job on one of two processes, and throttles both together', async () => {
  samples = await Promise.all([1, 2].map(() => startSample(server.deployment.env())));
  expect((await samples[0].call('/report'))[0]).toBe(404);

  const answers = await Promise.all(samples.map((sample) => sample.call('/report', {})));
  expect(answers.map(([status]) => status).sort()).toEqual([200, 409]);
  const [, report] = answers.find(([status]) => status === 200)!;
  expect(report).toMatchObject({ customers: 0 });
  expect(await samples[1].call('/report')).toEqual([200, report]);

  await waitFor(async () => (await samples[0].call('/report'))[0] === 429);
  expect((await samples[1].call('/report'))[0]).toBe(429);
});
