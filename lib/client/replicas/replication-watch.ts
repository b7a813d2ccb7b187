import { formatAddress } from '../../options/address.js';
import type { Topology } from '../../topology/topology.js';
import { clearTimeout, performance, setTimeout } from '../../wire/clock.js';
import type { Connection } from '../../wire/connection.js';
import { type Fields, parseInfo } from '../../wire/resp.js';
import type { Endpoint } from '../../wire/socket.js';

export interface Answer {
  info: Fields;
  runId: string;
  roundTripMs: number;
}

interface WatchedReplica {
  readonly endpoint: Endpoint;
  readonly lane: { readonly connection: Connection | undefined };
  take(answer: Answer | undefined): void;
}

/** One client that reads from replicas. */
export interface WatchMember {
  readonly masterConnection: Connection | undefined;
  readonly all: readonly WatchedReplica[];
  /** What it knows is this old, and the next round has not been answered yet. */
  noteRest(ms: number): void;
  /** Called just before the master is asked. Returns what takes the answer. */
  expectSample(): (answer: Answer | undefined) => void;
}

export const BUSY_MS = 100;
const IDLE_MS = 1_000;
/** Past this a node counts as frozen. */
const ANSWER_MS = 1_000;

const watches = new WeakMap<Topology, ReplicationWatch>();

/**
 * Asks the nodes of one master group how far they have got, once for all the clients of an app:
 * up to ten times a second while they read, and once a second while they do not.
 */
export class ReplicationWatch {
  private readonly members = new Set<WatchMember>();
  /** The master, and the addresses of replicas, that owe an answer. */
  private readonly asked = new Set<string>();
  private timer?: NodeJS.Timeout;
  private lastRoundAt = -Infinity;
  /** How many of the next rounds come at the quick pace. */
  private busyRounds = 0;
  private turn = 0;

  static of(topology: Topology): ReplicationWatch {
    if (!watches.has(topology)) watches.set(topology, new ReplicationWatch());
    return watches.get(topology)!;
  }

  join(member: WatchMember): void {
    this.members.add(member);
    this.busyRounds = IDLE_MS / BUSY_MS;
    this.plan(0);
  }

  leave(member: WatchMember): void {
    this.members.delete(member);
    if (this.members.size === 0) clearTimeout(this.timer);
  }

  /**
   * A read brings the next round forward. One that needs fresher news than idle rounds give keeps
   * them quick for a second.
   */
  noteUse(maxAgeMs: number): void {
    const wanted = maxAgeMs < IDLE_MS ? IDLE_MS / BUSY_MS : 1;
    if (this.busyRounds >= wanted) return;
    if (this.busyRounds === 0) this.plan(Math.max(BUSY_MS - this.endRest(), 0));
    this.busyRounds = wanted;
  }

  /** Returns how long ago the last round was. */
  private endRest(): number {
    const ms = performance.now() - this.lastRoundAt;
    for (const member of this.members) member.noteRest(ms);
    return ms;
  }

  private plan(ms: number): void {
    clearTimeout(this.timer);
    if (this.members.size > 0) this.timer = setTimeout(() => void this.round(), ms);
  }

  private async round(): Promise<void> {
    if (this.busyRounds > 0) this.busyRounds--;
    else this.endRest();
    this.plan(this.busyRounds > 0 ? BUSY_MS : IDLE_MS);
    this.lastRoundAt = performance.now();
    this.turn++;

    // The master first, so that a replica that keeps up is seen to have passed the newest sample.
    if (!this.asked.has('master')) {
      const members = [...this.members];
      const takers = members.map((member) => member.expectSample());
      const answer = await this.ask(
        'master',
        members.map((member) => member.masterConnection),
      );
      for (const take of takers) take(answer);
    }
    const byAddress = new Map<string, WatchedReplica[]>();
    for (const replica of [...this.members].flatMap((member) => member.all)) {
      const address = formatAddress(replica.endpoint);
      byAddress.set(address, [...(byAddress.get(address) ?? []), replica]);
    }
    for (const [address, replicas] of byAddress) void this.probe(address, replicas);
  }

  private async probe(address: string, replicas: WatchedReplica[]): Promise<void> {
    const connected = replicas.filter(({ lane }) => lane.connection);
    if (this.asked.has(address) || connected.length === 0) return;
    const answer = await this.ask(
      address,
      connected.map(({ lane }) => lane.connection),
    );
    for (const replica of connected) replica.take(answer);
  }

  /** The connections take turns, so that a dead one among them costs one round. */
  private async ask(
    node: string,
    connections: (Connection | undefined)[],
  ): Promise<Answer | undefined> {
    const able = connections.filter((connection) => connection?.identity.info);
    const connection = able[this.turn % able.length];
    if (!connection) return undefined;
    this.asked.add(node);
    return askReplication(connection).finally(() => this.asked.delete(node));
  }
}

/** `undefined` if the node refuses, or is too slow. */
export async function askReplication(connection: Connection): Promise<Answer | undefined> {
  const askedAt = performance.now();
  try {
    const info = parseInfo(await connection.call(['INFO', 'replication'], ANSWER_MS));
    return { info, runId: connection.identity.runId, roundTripMs: performance.now() - askedAt };
  } catch {
    return undefined;
  }
}
