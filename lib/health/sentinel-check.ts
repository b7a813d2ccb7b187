import type { FeatureClient, Inspector } from '../client/index.js';
import type { CheckResult } from './check-result.js';
import type { RedisSentinelCheckOptions } from './health-options.js';

export async function checkSentinels(
  inspector: Inspector,
  { minSentinels = 0 }: RedisSentinelCheckOptions,
  client: FeatureClient,
): Promise<CheckResult> {
  const { masterName } = client.topology();
  if (masterName === null) {
    return {
      details: { masterName: null, known: 0, answering: 0 },
      failures: [minSentinels > 0 && 'The client uses a single server, and minSentinels is set.'],
    };
  }

  const sentinels = await inspector.sentinels();
  const opinions = sentinels.filter((sentinel) => 'master' in sentinel);
  const [known, answering] = [sentinels.length, opinions.length];
  const masters = [...new Set(opinions.map(({ master }) => master))];
  const canFailover = anyCanFailover(opinions);
  const isMasterLost = !client.isConnected || opinions.some(({ reachesMaster }) => !reachesMaster);
  const count = `${answering} of ${known} sentinels answer`;

  return {
    details: { masterName, known, answering, agree: masters.length === 1, canFailover, sentinels },
    failures: [
      answering < minSentinels && `${count}, and minSentinels is ${minSentinels}.`,
      canFailover === false && isMasterLost && 'The master is out of reach and cannot be replaced.',
    ],
    warnings: [
      answering < known && `${count}.`,
      masters.length > 1 && `The sentinels name different masters: ${masters.join(', ')}.`,
      canFailover === false && 'The sentinels could not authorise a failover.',
      canFailover === null &&
        'The sentinel user may not run CKQUORUM; add +sentinel|ckquorum to its ACL rules.',
      opinions.some(({ reachesMaster }) => !reachesMaster) && 'A sentinel cannot reach the master.',
    ],
  };
}

/** One sentinel that can gather the votes is enough, as it would lead. */
function anyCanFailover(opinions: { canFailover: boolean | null }[]): boolean | null {
  const verdicts = opinions.map(({ canFailover }) => canFailover);
  return verdicts.includes(true) || (verdicts.includes(null) ? null : false);
}
