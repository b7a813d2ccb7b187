import { ReplyError } from 'ioredis';
import { formatAddress } from '../../options/address.js';
import { observe } from '../../topology/observe.js';
import type { SentinelWatcher } from '../../topology/sentinel-watcher.js';
import type { Connection } from '../../wire/connection.js';
import { isForbidden } from '../../wire/refusal.js';
import { askOnce } from './shared-request.js';

interface Opinion {
  master: string;
  reachesMaster: boolean;
  quorum: number;
  /** `null` if the sentinel user may not ask. */
  canFailover: boolean | null;
}

export type SentinelOpinion = { address: string } & (Opinion | { problem: string });

export async function askOpinion(
  watcher: SentinelWatcher,
  masterName: string,
  waitMs: number,
): Promise<SentinelOpinion> {
  const address = formatAddress(watcher.endpoint);
  try {
    const opinion = await watcher.onConnection((sentinel) =>
      askOnce(sentinel, masterName, () => ask(sentinel, masterName), waitMs),
    );
    return { address, ...opinion };
  } catch (error) {
    return { address, problem: (error as Error).message };
  }
}

async function ask(sentinel: Connection, masterName: string): Promise<Opinion> {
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
