import { ReplyError } from 'ioredis';
import { ServerTopology } from '../../topology/server-topology.js';
import { performance } from '../../wire/clock.js';
import { type Fields, parseInfo } from '../../wire/resp.js';
import type { Endpoint } from '../../wire/socket.js';
import type { Call } from '../calls/call.js';
import type { ClientContext } from '../context.js';
import { Lane } from '../lanes/lane.js';
import { UNFIT } from './fitness.js';

export interface ReplicaListener {
  progressOf(info: Fields, wasFit: boolean): number;
  /** It has been judged, or has failed. */
  changed(): void;
  /** Reads that it can no longer answer. */
  reroute(calls: Call[]): void;
}

/** Past this a replica counts as frozen, and its reads move. */
const PROBE_TIMEOUT_MS = 1_000;

/**
 * The lane to one replica. It is probed over the connection that carries its reads, so a verdict
 * never outlives a restart, and a silent connection is noticed like a frozen node.
 */
export class Replica {
  readonly lane: Lane;
  /** The highest write mark that it has passed. */
  passed = UNFIT;
  isChecked = false;
  private isProbing = false;

  constructor(
    context: ClientContext,
    endpoint: Endpoint,
    private readonly listener: ReplicaListener,
  ) {
    this.lane = new Lane(context, {
      purpose: 'replica',
      replica: new ServerTopology(endpoint),
      onRequeue: () => this.setProgress(UNFIT),
      onChange: () => (this.lane.isUnreachable ? this.setProgress(UNFIT) : void this.probe()),
    });
    this.lane.link.start();
  }

  async probe(): Promise<void> {
    const { connection } = this.lane;
    if (!connection || this.isProbing) return;
    this.isProbing = true;
    const askedAt = performance.now();
    try {
      const info = parseInfo(await connection.call(['INFO', 'replication'], PROBE_TIMEOUT_MS));
      if (!connection.closeReason)
        this.setProgress(this.listener.progressOf(info, this.passed !== UNFIT));
    } catch (error) {
      // One that is still sending earlier replies is only slow.
      const isSilent =
        !(error instanceof ReplyError) && connection.lastReadAt < askedAt + PROBE_TIMEOUT_MS / 2;
      if (isSilent) connection.close(error as Error);
      this.setProgress(UNFIT);
    } finally {
      this.isProbing = false;
    }
  }

  /** Moves its reads elsewhere, those in pending too. */
  retire(): void {
    this.lane.link.stop();
    this.setProgress(UNFIT);
    this.lane.close('the replica has left.');
  }

  private setProgress(passed: number): void {
    this.passed = passed;
    this.isChecked = true;
    if (passed === UNFIT) this.listener.reroute(this.lane.withdraw(() => true));
    this.listener.changed();
  }
}
