import { setTimeout as sleep } from 'node:timers/promises';
import { type Address, formatAddress, sameAddress } from '../../options/address.js';
import { observe } from '../../topology/observe.js';
import { parsePairs } from '../../wire/resp.js';
import type { Dialer } from '../dialer.js';
import type { Monitor } from '../survey.js';

const POLL_MS = 50;

const REFUSAL_HINTS: Partial<Record<string, string>> = {
  NOPERM: 'Use a sentinel user with +sentinel|failover.',
  NOGOODSLAVE:
    'It needs a replica that is up, has been in sync and has a replica-priority above 0.',
};

/** Coordinated, the master stops taking writes and hands over. Forced, it is not asked. */
export type FailoverMode = 'coordinated' | 'forced';

export type FailoverResult =
  | { outcome: 'completed'; to: Address }
  | { outcome: 'refused' | 'aborted' | 'unknown'; reason: string };

/** One `SENTINEL FAILOVER`, followed to its end by polling: events may be forbidden or missed. */
export class FailoverRequest {
  private deadline?: number;

  constructor(
    private readonly dialer: Dialer,
    private readonly masterName: string,
    private readonly leader: Monitor,
    private readonly monitors: readonly Monitor[],
    private readonly waitMs: number,
  ) {}

  /** Since the leader's report. A sentinel refuses only for a failover that it is leading itself. */
  async hasAnotherBegun(): Promise<boolean> {
    const answers = this.monitors.map((one) => this.isLeading(one).catch(() => false));
    if ((await Promise.all(answers)).includes(true)) return true;
    const { master } = this.leader.report;
    return !sameAddress(await this.masterBy(this.leader).catch(() => master), master);
  }

  /** A coordinated failover needs a master to hand over, and an election. */
  async canCoordinate(): Promise<boolean> {
    const { dialer, leader, masterName } = this;
    // It came with Valkey 9. Another server of that number refuses it, and is then forced.
    if (parseInt(leader.connection.identity.version) < 9 || leader.report.isMasterDown)
      return false;
    const quorum = await dialer.ask(leader.connection, 'SENTINEL', 'CKQUORUM', masterName);
    return !(quorum instanceof Error && quorum.message.startsWith('NOQUORUM'));
  }

  async run(mode: FailoverMode): Promise<FailoverResult> {
    const { dialer, leader, masterName, waitMs } = this;
    const deadline = (this.deadline ??= performance.now() + waitMs);
    const unknown = (why: string): FailoverResult => ({
      outcome: 'unknown',
      reason: `${why}. The failover may still finish; see the status command.`,
    });
    try {
      const how = mode === 'coordinated' ? ['COORDINATED'] : [];
      const reply = await dialer.ask(leader.connection, 'SENTINEL', 'FAILOVER', masterName, ...how);
      if (reply instanceof Error) {
        const hint = REFUSAL_HINTS[reply.message.split(' ')[0]!] ?? '';
        return {
          outcome: 'refused',
          reason: `Sentinel refused (${reply.message}). ${hint}`.trim(),
        };
      }
      while (performance.now() < deadline) {
        const outcome = await this.look();
        if (outcome) return outcome;
        await sleep(POLL_MS);
      }
      return unknown(`The sentinels did not agree on a new master within ${waitMs} ms`);
    } catch (error) {
      const { message } = error as Error;
      return unknown(
        `The leading sentinel ${formatAddress(leader.endpoint)} was lost (${message})`,
      );
    }
  }

  private async look(): Promise<FailoverResult | undefined> {
    if (await this.isLeading(this.leader)) return undefined;
    const to = await this.masterBy(this.leader);
    if (sameAddress(to, this.leader.report.master)) {
      return {
        outcome: 'aborted',
        reason: 'Sentinel aborted the failover: no replica was promoted.',
      };
    }
    // A sentinel that has stopped answering cannot mislead a client, so it is not waited for.
    const views = await Promise.all(this.monitors.map((one) => this.masterBy(one).catch(() => to)));
    return views.every((view) => sameAddress(view, to)) ? { outcome: 'completed', to } : undefined;
  }

  private async isLeading({ connection }: Monitor): Promise<boolean> {
    const state = await this.dialer.inTime(
      connection.call(['SENTINEL', 'MASTER', this.masterName]),
    );
    return parsePairs(state).flags?.includes('failover_in_progress') ?? false;
  }

  private async masterBy({ connection }: Monitor): Promise<Address> {
    const seen = await this.dialer.inTime(observe(connection, this.masterName));
    if (seen.kind !== 'report') throw new Error('it no longer reports on the group');
    return seen.report.master;
  }
}
