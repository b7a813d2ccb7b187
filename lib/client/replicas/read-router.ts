import type { Call } from '../calls/call.js';
import { ScanCall } from '../calls/scan-call.js';
import type { ClientContext } from '../context.js';
import type { Lane } from '../lanes/lane.js';
import { DeadlineQueue } from '../lanes/deadline-queue.js';
import { UNFIT } from './fitness.js';
import { nearLimit } from './latency.js';
import { ReplicaSet } from './replica-set.js';

/** A socket write costs as much as dozens of commands, so reads go to a replica in runs. */
const READS_PER_TURN = 64;

/** Chooses the node for each read, so that none misses a write of this client. */
export class ReadRouter {
  private readonly replicas: ReplicaSet;
  private readonly waiting: DeadlineQueue<Call>;
  /** Reads of `readPipeline()`, which ask for a replica whatever `readFrom` says. */
  private readonly wantsReplica = new WeakSet<Call>();
  private turn = 0;
  private readsInTurn = 0;

  constructor(
    private readonly context: ClientContext,
    private readonly master: Lane,
    private readonly toMaster: (call: Call) => void,
  ) {
    this.waiting = new DeadlineQueue(
      context.settings.maxQueuedCommands,
      'no replica became fit to read from',
    );
    this.replicas = new ReplicaSet(context, master, {
      changed: () => {
        if (!this.mustWait(true)) this.reroute(this.waiting.takeAll());
        else if (this.waiting.size > 0) this.replicas.noteUse();
      },
      reroute: (calls) => this.reroute(calls),
    });
  }

  get isReady(): boolean {
    return this.replicas.isChecked;
  }

  get queueDepth(): number {
    return this.replicas.all.reduce((sum, { lane }) => sum + lane.queueDepth, this.waiting.size);
  }

  get isBusy(): boolean {
    return this.waiting.size > 0 || this.replicas.all.some(({ lane }) => lane.isBusy);
  }

  start(): void {
    this.replicas.start();
  }

  close(reason: string): void {
    for (const call of this.waiting.takeAll()) call.giveUp(reason);
    this.replicas.close(reason);
  }

  noteWrite(call: Call): void {
    this.replicas.marks.noteWrite(call);
  }

  route(call: Call): void {
    this.replicas.noteUse();
    call.replicaMark = this.markFor(call);
    this.send(call, this.choose(call));
  }

  /** Sends a `readPipeline()` to one node. */
  routeTogether(calls: Call[]): void {
    this.start();
    this.replicas.noteUse();
    const mark = calls.reduce((highest, call) => Math.max(highest, this.markFor(call)), 0);
    for (const call of calls) {
      call.replicaMark = mark;
      this.wantsReplica.add(call);
    }
    const lane = this.choose(calls.find(isScanUnderWay) ?? calls[0]!);
    for (const call of calls) this.send(call, lane);
  }

  /** For when the master's connection is lost: a replica may be able to answer sooner. */
  rerouteFromMaster(): void {
    const canMove = ({ replicaMark }: Call): boolean =>
      replicaMark !== undefined && this.replicas.all.some(({ passed }) => passed >= replicaMark);
    this.reroute(this.master.withdraw(canMove));
  }

  private markFor(call: Call): number {
    // A scan owes nothing to writes made since it began.
    return isScanUnderWay(call) ? 0 : this.replicas.marks.markFor(call.keys());
  }

  private reroute(calls: Call[]): void {
    let previous: Call | undefined;
    let lane: Lane | undefined;
    for (const call of calls) {
      if (!call.pipeline || call.pipeline !== previous?.pipeline) lane = this.choose(call);
      previous = call;
      this.send(call, lane);
    }
  }

  private send(call: Call, lane: Lane | undefined): void {
    if (!lane) this.waiting.enter(call);
    else if (lane === this.master) this.toMaster(call);
    else lane.submit(call);
  }

  /** `undefined` if the call must wait for a replica. */
  private choose(call: Call): Lane | undefined {
    const { all } = this.replicas;
    let mark = call.replicaMark!;
    if (isScanUnderWay(call)) {
      if (call.continuesOn(this.master.connection)) return this.master;
      const home = all.find(
        ({ lane, passed }) => passed !== UNFIT && call.continuesOn(lane.connection),
      );
      if (home && home.passed >= mark) return home.lane;
      // It starts again, and must then see what a new scan would.
      mark = Math.max(mark, this.replicas.marks.markFor(call.keys()));
    }

    const { readFrom } = this.context.settings;
    // A replica is left after a second of silence, so only the master can answer a slower read.
    const isSlow = call.wasSilent && call.attempts > 1 && readFrom !== 'replica';
    const prefersMaster =
      isSlow || (readFrom === 'masterPreferred' && !this.wantsReplica.has(call));
    if (prefersMaster && this.master.connection) return this.master;

    const lane = this.nextLane(mark, readFrom === 'nearest' && !this.wantsReplica.has(call));
    if (lane) return lane;
    return this.mustWait(this.wantsReplica.has(call)) ? undefined : this.master;
  }

  private mustWait(wantsReplica: boolean): boolean {
    if (this.replicas.all.some(({ passed }) => passed !== UNFIT)) return false;
    return this.context.settings.readFrom === 'replica' || (wantsReplica && !this.isReady);
  }

  /** The nodes that have passed `mark` take turns. With `'nearest'`, only the near ones do. */
  private nextLane(mark: number, mayBeMaster: boolean): Lane | undefined {
    const { all, masterLatency } = this.replicas;
    const masterMs = mayBeMaster && this.master.connection ? masterLatency.ms : undefined;
    let limit = Infinity;
    if (this.context.settings.readFrom === 'nearest') {
      let best = masterMs ?? Infinity;
      for (const { passed, latency } of all) if (passed >= mark) best = Math.min(best, latency.ms);
      limit = nearLimit(best);
    }

    // The master has the turn after the last replica's.
    const turns = all.length + 1;
    const laneAt = (turn: number): Lane => all[turn]?.lane ?? this.master;
    // An empty queue means that the last run has been sent.
    const isRunOver = this.readsInTurn >= READS_PER_TURN || !laneAt(this.turn).queueDepth;
    for (let tried = 0; tried < turns; tried++) {
      const turn = (this.turn + tried + Number(isRunOver)) % turns;
      const replica = all[turn];
      const ms = replica ? (replica.passed >= mark ? replica.latency.ms : undefined) : masterMs;
      if (ms === undefined || ms > limit) continue;
      this.readsInTurn = turn === this.turn ? this.readsInTurn + 1 : 1;
      this.turn = turn;
      return laneAt(turn);
    }
    return undefined;
  }
}

function isScanUnderWay(call: Call): call is ScanCall {
  return call instanceof ScanCall && call.isUnderWay;
}
