import { measureCrowds, startBento, startOurs } from '../cache/crowds.js';
import { printTable, printTarget } from '../harness/report.js';
import { withDeployment } from '../harness/setup.js';

await withDeployment({ sentinels: 0 }, async (redis) => {
  const ours = await measureCrowds(redis, startOurs);
  const bento = await measureCrowds(redis, startBento);
  console.log('Crowds on six apps');
  printTable(
    ['', 'this module', 'bentocache'],
    Object.entries(ours).map(([row, figure]) => [row, figure, bento[row]]),
  );

  const bounds = {
    'cold 500 kB value: loads': 1,
    'cold 500 kB value: kB from Redis': 6 * 500,
    'hot tag: most loads at once in an app': 2,
    'hot tag: reads older than an eviction': 0,
    'failing source: most loads at once in an app': 2,
    'failing source: longest wait, ms': 1_250,
    '100,000 sets at once: not stored': 0,
    '100,000 deletes at once: not made': 0,
  };
  for (const [row, atMost] of Object.entries(bounds)) printTarget(row, ours[row]!, { atMost });
});
