import { ReplyError } from 'ioredis';
import { formatAddress } from '../../options/address.js';
import { clearInterval, performance, setInterval } from '../../wire/clock.js';
import type { Fields } from '../../wire/resp.js';
import type { Endpoint } from '../../wire/socket.js';
import type { Call } from '../calls/call.js';
import type { ClientContext } from '../context.js';
import type { Lane } from '../lanes/lane.js';
import { addSample, replicaProgress, type Sample } from './fitness.js';
import { OffsetCall } from './offset-call.js';
import { Replica, type ReplicaListener } from './replica.js';
import { WriteMarks } from './write-marks.js';

const SAMPLE_INTERVAL_MS = 100;

/** Keeps a lane to each replica, and knows how far each has got in this client's writes. */
export class ReplicaSet {
  readonly marks = new WriteMarks();
  all: Replica[] = [];

  private readonly byAddress = new Map<string, Replica>();
  private samples: Sample[] = [];
  private isSampling = false;
  private isSampled = false;
  private timer?: NodeJS.Timeout;

  constructor(
    private readonly context: ClientContext,
    private readonly master: Lane,
    private readonly toMaster: (call: Call) => void,
    private readonly listener: Omit<ReplicaListener, 'progressOf'>,
  ) {}

  /** Whether every replica has had its first chance to prove fit. */
  get isChecked(): boolean {
    return this.isSampled && this.all.every((replica) => replica.isChecked);
  }

  start(): void {
    if (this.timer) return;
    this.timer = setInterval(() => this.sampleMaster(), SAMPLE_INTERVAL_MS);
    this.sampleMaster();
  }

  close(reason: string): void {
    clearInterval(this.timer);
    this.timer = undefined;
    for (const { lane } of this.all) lane.close(reason);
  }

  private sampleMaster(): void {
    if (this.isSampling) return this.probeAll();
    this.isSampling = true;
    const mark = this.marks.advance();
    this.toMaster(
      new OffsetCall(this.context, (outcome) => {
        this.isSampling = false;
        if (!this.timer) return;
        if (!(outcome instanceof Error)) this.takeSample(mark, outcome);
        else if (outcome instanceof ReplyError && !this.isSampled) this.warnOfRefusal(outcome);
        this.isSampled = true;
        this.probeAll();
        this.listener.changed();
      }),
    );
  }

  private takeSample(mark: number, info: Fields): void {
    const { master_replid: history = '', master_repl_offset: offset } = info;
    const sample = { mark, history, offset: Number(offset), at: performance.now() };
    this.samples = addSample(this.samples, sample, this.context.settings.maxReplicaLag);
  }

  private probeAll(): void {
    if (this.samples.length > 0) this.followTopology();
    for (const replica of this.all) void replica.probe();
  }

  private followTopology(): void {
    const endpoints = this.context.topology.replicas.filter((at) => this.isPreferred(at));
    const wanted = new Map(endpoints.map((endpoint) => [formatAddress(endpoint), endpoint]));
    for (const [address, replica] of this.byAddress) {
      if (wanted.has(address)) continue;
      this.byAddress.delete(address);
      replica.retire();
    }
    for (const [address, endpoint] of wanted) {
      if (this.byAddress.has(address)) continue;
      const progressOf = (info: Fields, wasFit: boolean): number =>
        replicaProgress(info, this.samples, wasFit && !this.master.connection);
      this.byAddress.set(
        address,
        new Replica(this.context, endpoint, { ...this.listener, progressOf }),
      );
    }
    this.all = [...this.byAddress.values()];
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

  private warnOfRefusal(error: Error): void {
    this.context.reporter.warn(
      `Client '${this.context.settings.name}' cannot read from replicas, because it may not ask ` +
        `how far they have got (${error.message}). Allow +info for its user.`,
    );
  }
}
