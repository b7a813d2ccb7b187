import { ReplyError } from 'ioredis';
import { formatAddress } from '../options/address.js';
import { observe } from '../topology/observe.js';
import type { SentinelWatcher } from '../topology/sentinel-watcher.js';
import type { Connection } from '../wire/connection.js';
import type { Finding } from './finding.js';
import type { RedisSentinelCheckOptions } from './health.options.js';
import { isForbidden, type Probe } from './probe.js';
import { askOnce } from './shared-question.js';

interface Opinion {
  master: string;
  reachesMaster: boolean;
  quorum: number;
  /** `null` if the sentinel user may not ask. */
  canFailover: boolean | null;
}

type SentinelHealth = { address: string } & (Opinion | { problem: string });

export async function checkSentinels(
  { core, waitMs }: Probe,
  { minSentinels = 0 }: RedisSentinelCheckOptions,
): Promise<Finding> {
  const { masterName, sentinels: watchers } = core.context.topology;
  if (masterName === undefined) {
    return {
      details: { masterName: null, known: 0, answering: 0 },
      failures: [minSentinels > 0 && 'The client uses a single server, and minSentinels is set.'],
    };
  }

  const sentinels = await Promise.all(watchers.map((one) => consult(one, masterName, waitMs)));
  const opinions = sentinels.filter((sentinel) => 'master' in sentinel);
  const [known, answering] = [sentinels.length, opinions.length];
  const masters = [...new Set(opinions.map(({ master }) => master))];
  const canFailover = anyCanFailover(opinions);
  const isMasterLost = !core.connection || opinions.some(({ reachesMaster }) => !reachesMaster);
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
function anyCanFailover(opinions: Opinion[]): boolean | null {
  const verdicts = opinions.map(({ canFailover }) => canFailover);
  return verdicts.includes(true) || (verdicts.includes(null) ? null : false);
}

async function consult(
  watcher: SentinelWatcher,
  masterName: string,
  waitMs: number,
): Promise<SentinelHealth> {
  const address = formatAddress(watcher.endpoint);
  try {
    const opinion = await watcher.onConnection((sentinel) =>
      askOnce(sentinel, masterName, () => interview(sentinel, masterName), waitMs),
    );
    return { address, ...opinion };
  } catch (error) {
    return { address, problem: (error as Error).message };
  }
}

async function interview(sentinel: Connection, masterName: string): Promise<Opinion> {
  const [seen, canFailover] = await Promise.all([
    observe(sentinel, masterName),
    sentinel.call(['SENTINEL', 'CKQUORUM', masterName]).then(
      () => true,
      (error) => {
        if (!(error instanceof ReplyError)) throw error;
        return isForbidden(error) ? null : false;
      },
    ),
  ]);
  if (seen.kind === 'unknown-master') throw new Error(`it watches no master named '${masterName}'`);
  if (seen.kind === 'refused') throw new Error('it refuses SENTINEL MASTER to this user');

  const { master, isMasterDown, quorum } = seen.report;
  return { master: formatAddress(master), reachesMaster: !isMasterDown, quorum, canFailover };
}
