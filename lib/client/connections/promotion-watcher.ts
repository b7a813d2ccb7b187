import type { Topology } from '../../topology/topology.js';
import { performance, setTimeout } from '../../wire/clock.js';
import type { Connection } from '../../wire/connection.js';
import type { DialOptions } from '../../wire/dial.js';
import { Link } from '../../wire/link.js';
import { parsePairs } from '../../wire/resp.js';
import type { Endpoint } from '../../wire/socket.js';
import type { Cancel } from '../../wire/timers.js';

/** Sentinel closes a replica's connections as it promotes it. Polling is for where it may not. */
const POLL_MS = 200;
/**
 * How long publishers wait from the start of a hold, and from its end. Sentinel may confirm a
 * promotion at once, which would leave a distant subscriber no time to move.
 */
const MIN_MOVE_MS = 1_250;
const PUBLISH_DELAY_MS = 250;

/**
 * Where subscribers belong. Publishers hold their messages until a promotion is final, about a
 * second after it has happened, so a subscriber that moves to the promoted node early misses none.
 */
export class PromotionWatcher {
  private promoted?: Endpoint;
  private links: Link[] = [];
  private readonly listeners = new Set<() => void>();
  private planned?: { against?: Endpoint; since: number };
  private publishAt = 0;

  constructor(
    private readonly topology: Topology,
    private readonly dialOptions: DialOptions,
  ) {
    topology.onChange(() => this.update());
  }

  get master(): Endpoint | undefined {
    return this.promoted ?? this.topology.master;
  }

  /** Calls `listener` when `master` may have changed. Returns the way to stop that. */
  onChange(listener: () => void): Cancel {
    this.listeners.add(listener);
    this.search();
    return () => {
      this.listeners.delete(listener);
      this.search();
    };
  }

  /** How long a command must wait for other processes' subscribers to arrive. */
  publishDelay(command: string): number {
    if (this.publishAt === 0 || !command.endsWith('publish')) return 0;
    const delay = this.publishAt - performance.now();
    if (delay <= 0) this.publishAt = 0;
    return delay;
  }

  private update(): void {
    const { master, isHolding, standing } = this.topology;
    const { planned } = this;
    const now = performance.now();
    if (planned?.against && master !== planned.against)
      this.publishAt = Math.max(planned.since + MIN_MOVE_MS, now + PUBLISH_DELAY_MS);
    const isPlanned = isHolding && !standing.wasChallenged;
    this.planned = isPlanned ? { against: master, since: planned?.since ?? now } : undefined;
    this.promoted = undefined;
    this.search();
    this.notify();
  }

  private search(): void {
    const isWanted = this.topology.isHolding && this.listeners.size > 0 && !this.promoted;
    if (isWanted && this.links.length === 0) {
      this.links = this.topology.candidates.map((candidate) => this.watch(candidate));
    } else if (!isWanted) {
      for (const link of this.links.splice(0)) link.point(undefined);
    }
  }

  private watch(candidate: Endpoint): Link {
    const link = new Link(this.dialOptions, {
      up: (connection) => void this.awaitPromotion(connection),
      down: () => {},
    });
    link.point(candidate);
    return link;
  }

  private async awaitPromotion(connection: Connection): Promise<void> {
    let role: string | undefined = connection.identity.role;
    while (role !== 'master' && !connection.closeReason) {
      await new Promise((resolve) => setTimeout(resolve, POLL_MS).unref());
      role = parsePairs(await connection.call(['HELLO']).catch(() => [])).role;
    }
    if (connection.closeReason) return;
    this.promoted = connection.endpoint;
    this.search();
    this.notify();
  }

  private notify(): void {
    for (const listener of [...this.listeners]) listener();
  }
}
