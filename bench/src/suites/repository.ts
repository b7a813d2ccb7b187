// Name parts on the command line to run only those.
import { withDeployment } from '../harness/setup.js';
import { indexCost } from '../repository/index-cost.js';
import { scale, streams } from '../repository/scale.js';
import { speed } from '../repository/speed.js';

const wanted = process.argv.slice(2);
for (const [name, part] of Object.entries({ speed, indexes: indexCost, scale, streams })) {
  if (wanted.length === 0 || wanted.includes(name)) await withDeployment({ sentinels: 0 }, part);
}
