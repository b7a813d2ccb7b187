import { formatAddress } from '../../options/address.js';
import type { Topology } from '../../topology/topology.js';
import { performance } from '../../wire/clock.js';
import type { Connection } from '../../wire/connection.js';
import { isForbidden } from '../../wire/refusal.js';
import { type Fields, parseInfo, parsePairs } from '../../wire/resp.js';
import { askOpinion, type SentinelOpinion } from './sentinel-opinion.js';
import { askOnce } from './shared-request.js';

/**
 * One look at a client's open connections. It goes past the queue, which waits out failovers, and
 * rejects with sentences that are fit for a health reply.
 */
export class Inspector {
  /** The master's, as it was when the look began. */
  readonly address: string | null;

  /** @param connection Gives the one to the master, or throws why there is none. */
  constructor(
    private readonly topology: Topology,
    private readonly connection: () => Connection,
    private readonly waitMs: number,
  ) {
    this.address = topology.master ? formatAddress(topology.master) : null;
  }

  ping(): Promise<{ role?: string; latencyMs: number }> {
    return this.askMaster('PING', greet);
  }

  async info(section: string): Promise<Fields> {
    const ask = (master: Connection): Promise<unknown> => master.call(['INFO', section]);
    return parseInfo(await this.askMaster(`INFO ${section}`, ask));
  }

  /** One for each sentinel, and none for a single server. */
  sentinels(): Promise<SentinelOpinion[]> {
    const { sentinels, masterName = '' } = this.topology;
    return Promise.all(sentinels.map((watcher) => askOpinion(watcher, masterName, this.waitMs)));
  }

  private async askMaster<T>(command: string, ask: (master: Connection) => Promise<T>): Promise<T> {
    const connection = this.connection();
    try {
      return await askOnce(connection, command, () => ask(connection), this.waitMs);
    } catch (cause) {
      const message = isForbidden(cause)
        ? `The Redis user may not run ${command}; add +info to its ACL rules.`
        : `The master at ${this.address} failed ${command}: ${(cause as Error).message}`;
      throw new Error(message.replace(/\.?$/, '.'), { cause });
    }
  }
}

/** HELLO tells any ACL user the role, but only PING fails on a server that is loading or busy. */
async function greet(master: Connection): Promise<{ role?: string; latencyMs: number }> {
  const sentAt = performance.now();
  const [hello] = await Promise.all([
    master.call(['HELLO']),
    master.call(['PING']).catch((error) => {
      if (!isForbidden(error)) throw error;
    }),
  ]);
  const latencyMs = Number((performance.now() - sentAt).toFixed(2));
  return { role: parsePairs(hello).role, latencyMs };
}
