import { afterEach, expect, it } from '@jest/globals';
import { type SentinelDeployment, startSentinelDeployment } from 'nestjs-redis-sentinel/testing';
import { doctor } from './cli.js';

let redis: SentinelDeployment;
afterEach(() => redis.stop());

async function promotionProblems(rename: string, acl?: string) {
  const config = { 'rename-command': rename };
  redis = await startSentinelDeployment({
    sentinels: 1,
    replicas: 1,
    downAfter: '14s',
    config,
    acl,
  });
  const { code, problems, stdout } = await doctor(redis.env());
  return { code, stdout, problems: problems.filter((line) => line.includes(' promotion ')) };
}

const onBothNodes = (pattern: RegExp) => Array(2).fill(expect.stringMatching(pattern));

it('fails data nodes whose CONFIG is disabled', async () => {
  expect(await promotionProblems('CONFIG ""')).toMatchObject({
    code: 1,
    problems: onBothNodes(/^failure.*CONFIG is disabled.*would hang.*=> remove rename-command/),
  });
});

it('only asks about a CONFIG that was renamed, and keeps its name secret', async () => {
  const { code, problems, stdout } = await promotionProblems('CONFIG hunter2');
  expect([code, problems]).toEqual([0, onBothNodes(/^unchecked.*sentinel rename-command/)]);
  expect(stdout).not.toContain('hunter2');
});

it('warns when its user may not see which of the two it is', async () => {
  const { problems } = await promotionProblems('CONFIG ""', '~* +@all -@admin -command');
  expect(problems).toEqual(onBothNodes(/^warning.*CONFIG is disabled or renamed/));
});
