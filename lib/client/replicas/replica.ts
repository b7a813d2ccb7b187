import { ServerTopology } from '../../topology/server-topology.js';
import type { Fields } from '../../wire/resp.js';
import type { Endpoint } from '../../wire/socket.js';
import type { Call } from '../calls/call.js';
import type { ClientContext } from '../context.js';
import { Lane } from '../lanes/lane.js';
import { UNFIT } from './fitness.js';
import { Latency } from './latency.js';
import { type Answer, askReplication } from './replication-watch.js';

export interface ReplicaListener {
  progressOf(info: Fields, wasFit: boolean): number;
  /** It has been checked, or has failed. */
  changed(): void;
  /** Its connection has closed while Sentinel promotes a replica, which is probably this one. */
  promoted(): void;
  /** Reads that it can no longer answer. */
  reroute(calls: Call[]): void;
}

/** One client's lane to one replica, and how far that replica has got in the client's writes. */
export class Replica {
  readonly lane: Lane;
  readonly latency = new Latency();
  /** The highest write mark that it has passed. */
  passed = UNFIT;
  isChecked = false;
  /** At its last check, which outlasts a `passed` that has grown too old. */
  private wasFit = false;
  private isRetired = false;

  constructor(
    context: ClientContext,
    readonly endpoint: Endpoint,
    private readonly listener: ReplicaListener,
  ) {
    this.lane = new Lane(context, {
      purpose: 'replica',
      replica: new ServerTopology(endpoint),
      onRequeue: () => this.setProgress(UNFIT),
      onChange: () => {
        const { isUnreachable, connection } = this.lane;
        if (!connection && context.topology.isHolding && !this.isRetired) listener.promoted();
        else if (isUnreachable) this.setProgress(UNFIT);
        else if (connection) void askReplication(connection).then((answer) => this.take(answer));
      },
    });
    this.lane.link.start();
  }

  /** It may have come by another client's connection, so it counts only for the same run. */
  take(answer: Answer | undefined): void {
    if (!answer || answer.runId !== this.lane.connection?.identity.runId)
      return this.setProgress(UNFIT);
    this.latency.add(answer.roundTripMs);
    this.setProgress(this.listener.progressOf(answer.info, this.wasFit));
  }

  /** Moves its reads elsewhere, those in flight too. */
  retire(): void {
    this.isRetired = true;
    this.lane.link.stop();
    this.setProgress(UNFIT);
    this.lane.close('the replica has left.');
  }

  private setProgress(passed: number): void {
    this.passed = passed;
    this.wasFit = passed !== UNFIT;
    this.isChecked = true;
    if (passed === UNFIT) this.listener.reroute(this.lane.withdraw(() => true));
    this.listener.changed();
  }
}
