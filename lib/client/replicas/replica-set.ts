import { formatAddress } from '../../options/address.js';
import { performance } from '../../wire/clock.js';
import type { Connection } from '../../wire/connection.js';
import type { Fields } from '../../wire/resp.js';
import type { Endpoint } from '../../wire/socket.js';
import type { ClientContext } from '../context.js';
import type { Lane } from '../lanes/lane.js';
import { addSample, replicaProgress, type Sample, UNFIT } from './fitness.js';
import { Latency } from './latency.js';
import { Replica, type ReplicaListener } from './replica.js';
import { type Answer, BUSY_MS, ReplicationWatch, type WatchMember } from './replication-watch.js';
import { WriteMarks } from './write-marks.js';

/** What was learnt longer ago than this share of maxReplicaLag cannot vouch for it. */
const MAX_AGE_SHARE = 0.6;

/** Keeps a lane to each replica, and knows how far each has got in this client's writes. */
export class ReplicaSet implements WatchMember {
  readonly marks = new WriteMarks();
  all: Replica[] = [];
  masterLatency = new Latency();

  private readonly byAddress = new Map<string, Replica>();
  /** Left alone until the hold ends: a fleet that dialled them would slow the new master down. */
  private readonly promoted = new Set<string>();
  private samples: Sample[] = [];
  private readonly watch: ReplicationWatch;
  private isStarted = false;
  private isClosed = false;
  private isSampled = false;

  constructor(
    private readonly context: ClientContext,
    private readonly master: Lane,
    private readonly listener: Pick<ReplicaListener, 'changed' | 'reroute'>,
  ) {
    this.watch = ReplicationWatch.of(context.topology);
  }

  /** Whether every replica has had its first chance to prove fit. */
  get isChecked(): boolean {
    return this.isSampled && this.all.every((replica) => replica.isChecked);
  }

  get masterConnection(): Connection | undefined {
    return this.master.connection;
  }

  private get maxAgeMs(): number {
    return this.context.settings.maxReplicaLag * MAX_AGE_SHARE;
  }

  start(): void {
    if (this.isStarted) return;
    this.isStarted = true;
    this.watch.join(this);
  }

  close(reason: string): void {
    this.isClosed = true;
    this.watch.leave(this);
    for (const { lane } of this.all) lane.close(reason);
  }

  noteUse(): void {
    this.watch.noteUse(this.maxAgeMs);
  }

  noteRest(ms: number): void {
    // Without a master, no replica has fallen further behind.
    if (ms <= this.maxAgeMs || !this.masterConnection) return;
    for (const replica of this.all) replica.passed = UNFIT;
  }

  expectSample(): (answer: Answer | undefined) => void {
    const mark = this.marks.advance();
    const connection = this.masterConnection;
    return (answer) => {
      if (this.isClosed || !connection || this.context.ledger.isInDoubt) return;
      if (!connection.identity.info) {
        if (!this.isSampled) this.warnOfRefusal();
      } else if (answer) {
        this.takeSample(mark, answer);
      }
      if (this.samples.length > 0) this.followTopology();
      this.isSampled = true;
      this.listener.changed();
    };
  }

  private takeSample(mark: number, { info, roundTripMs }: Answer): void {
    const { master_replid: history = '', master_repl_offset: offset } = info;
    const sample = { mark, history, offset: Number(offset), at: performance.now() };
    if (this.samples[0]?.history !== history) this.masterLatency = new Latency();
    // One round more, so that a replica just within the limit has one to pass.
    this.samples = addSample(this.samples, sample, this.context.settings.maxReplicaLag + BUSY_MS);
    this.masterLatency.add(roundTripMs);
  }

  private followTopology(): void {
    if (!this.context.topology.isHolding) this.promoted.clear();
    const endpoints = this.context.topology.replicas.filter((at) => this.isPreferred(at));
    const wanted = new Map(endpoints.map((endpoint) => [formatAddress(endpoint), endpoint]));
    for (const address of this.byAddress.keys()) if (!wanted.has(address)) this.drop(address);
    for (const [address, endpoint] of wanted) {
      if (this.byAddress.has(address) || this.promoted.has(address)) continue;
      const progressOf = (info: Fields, wasFit: boolean): number =>
        replicaProgress(info, this.samples, wasFit && !this.master.connection);
      const promoted = (): void => {
        this.promoted.add(address);
        this.drop(address);
      };
      this.byAddress.set(
        address,
        new Replica(this.context, endpoint, { ...this.listener, progressOf, promoted }),
      );
    }
    this.all = [...this.byAddress.values()];
  }

  private drop(address: string): void {
    const replica = this.byAddress.get(address);
    this.byAddress.delete(address);
    this.all = [...this.byAddress.values()];
    replica?.retire();
  }

  private isPreferred({ host, port, announced }: Endpoint): boolean {
    const { preferredReplicas } = this.context.settings;
    if (!preferredReplicas) return true;
    try {
      return preferredReplicas({ host, port }) || (!!announced && preferredReplicas(announced));
    } catch (error) {
      if (!this.isSampled) this.context.reporter.warn(`preferredReplicas failed: ${String(error)}`);
      return false;
    }
  }

  private warnOfRefusal(): void {
    this.context.reporter.warn(
      `Client '${this.context.settings.name}' cannot read from replicas, because it may not ask ` +
        'how far they have got. Allow +info for its user.',
    );
  }
}
