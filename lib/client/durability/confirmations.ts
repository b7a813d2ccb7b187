import type { Topology } from '../../topology/topology.js';
import { performance, setTimeout } from '../../wire/clock.js';
import { refusalIn } from '../../wire/refusal.js';
import { isConfirmed, type Requirement } from './confirmation-rule.js';

export interface AnsweredWrite {
  /** With 0, it waits only for the end of a failover. */
  readonly requirement: Requirement;
  readonly isSettled: boolean;
}

export interface ConfirmationHost<Write> {
  /** Asks for a call of `nextWait`. */
  wantFlush(): void;
  confirmed(write: Write): void;
  /** Redis will not run `WAIT` for this user. */
  failed(write: Write, error: Error): void;
}

/** WAIT holds up the reads behind it, so a long wait is made of short ones. */
const SLICE_MS = 50;
/** Between rounds that wait on the sentinels and not on a replica. */
const ROUND_PAUSE_MS = 10;
/** How often the replicas that fell behind are given a slice to show that they are back. */
const RECOUNT_MS = 250;
const RENEW_TRUST_MS = 500;

/**
 * The writes of one connection that the master has answered, kept until they can stand. `WAIT`
 * covers every earlier write of its connection, so one at a time serves them all.
 */
export class Confirmations<Write extends AnsweredWrite> {
  /** In order. */
  unconfirmed: Write[] = [];
  /** When one was last confirmed, or the first of them came. */
  progressAt = 0;

  /** How many replicas the next `WAIT` must ask for, if one is owed. */
  private owed?: number;
  private asked?: number;
  /** Unset until a write has been confirmed. */
  private keptUp?: number;
  private shortSince?: number;
  private recountAt = 0;

  constructor(
    private readonly topology: Topology,
    private readonly host: ConfirmationHost<Write>,
  ) {}

  private get inSync(): number {
    const { expected } = this.topology.standing;
    return this.keptUp ?? expected;
  }

  noteSent(requirement: Requirement): void {
    if (requirement !== 0) this.owed = Math.max(this.owed ?? 0, this.wanted(requirement));
  }

  add(write: Write): void {
    if (this.unconfirmed.push(write) === 1) this.progressAt = performance.now();
  }

  /** The `WAIT` to send behind the writes so far, if one is due. Its reply goes to `receive`. */
  nextWait(): [replicas: number, ms: number] | undefined {
    if (this.owed === undefined || this.asked !== undefined) return undefined;
    this.asked = this.owed;
    this.owed = undefined;
    const { promotable } = this.topology.standing;
    if (this.asked === this.inSync && this.inSync < promotable && this.isRecountDue()) this.asked++;
    return [this.asked, SLICE_MS];
  }

  receive(reply: unknown): void {
    const { asked = 0 } = this;
    this.asked = undefined;
    if (reply instanceof Error && !refusalIn(reply)) {
      for (const write of this.take(({ requirement }) => requirement !== 0))
        this.host.failed(write, reply);
    } else if (typeof reply === 'number') {
      this.count(reply);
    }

    const { promotable } = this.topology.standing;
    const hadNewWrites = this.owed !== undefined;
    for (const { requirement } of this.unconfirmed) {
      if (requirement !== 0)
        this.owed = Math.max(this.owed ?? 0, promotable, this.wanted(requirement));
    }
    if (this.owed === undefined) return;
    if (hadNewWrites || (reply as number) < asked) this.host.wantFlush();
    else setTimeout(() => this.host.wantFlush(), ROUND_PAUSE_MS).unref();
  }

  /** Call it when the hold on writes ends and the master has stayed. */
  release(): void {
    for (const write of this.take(({ requirement }) => requirement === 0))
      this.host.confirmed(write);
  }

  private count(count: number): void {
    const { standing } = this.topology;
    const now = performance.now();
    const seen = { count, inSync: this.inSync, shortSince: this.shortSince ?? now };
    const confirmed = this.take(
      ({ requirement }) => requirement !== 0 && isConfirmed(requirement, seen, standing, now),
    );

    const isAuto = ({ requirement }: Write): boolean => requirement === 'auto';
    const isWaiting = this.unconfirmed.some(isAuto);
    const wentOn = confirmed.some(isAuto);
    this.shortSince = isWaiting && count < this.inSync ? seen.shortSince : undefined;
    if (wentOn || count > this.inSync) this.keptUp = count;
    const leansOnSentinels = wentOn && count < Math.max(standing.known, 1);
    if (isWaiting || (leansOnSentinels && standing.safeUntil - now < RENEW_TRUST_MS))
      this.topology.refresh();

    if (confirmed.length > 0) this.progressAt = now;
    for (const write of confirmed) this.host.confirmed(write);
  }

  private wanted(requirement: Requirement): number {
    if (requirement !== 'auto') return requirement;
    return Math.min(this.inSync, this.topology.standing.promotable);
  }

  private isRecountDue(): boolean {
    const now = performance.now();
    if (now < this.recountAt) return false;
    this.recountAt = now + RECOUNT_MS;
    return true;
  }

  /** Drops the settled ones too. */
  private take(isWanted: (write: Write) => boolean): Write[] {
    const taken: Write[] = [];
    const kept: Write[] = [];
    for (const write of this.unconfirmed) {
      if (!write.isSettled) (isWanted(write) ? taken : kept).push(write);
    }
    this.unconfirmed = kept;
    return taken;
  }
}

/** A single server has nobody to confirm a write, and nobody to replace it either. */
export function requirementOn({ masterName }: Topology, wanted: Requirement): Requirement {
  return wanted === 'auto' && masterName === undefined ? 0 : wanted;
}
