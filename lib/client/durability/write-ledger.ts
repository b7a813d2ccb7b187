import type { Topology } from '../../topology/topology.js';
import { performance, setTimeout } from '../../wire/clock.js';
import type { Connection } from '../../wire/connection.js';
import { encodeCommand, parseInfo } from '../../wire/resp.js';
import type { Endpoint } from '../../wire/socket.js';
import { DataChange } from './data-change.js';
import { findLoss, type Loss, type Span } from './find-loss.js';
import { parsePosition, type Position } from './position.js';

interface AcknowledgedWrite {
  readonly span: Span | undefined;
  readonly dataChange: DataChange;
  readonly size: number;
  readonly startedAt: number;
}

const SAMPLE_MS = 1_000;
/** Ten minutes of writing. Older spans are joined, which only makes `atMost` coarser. */
const MAX_SPANS = 600;

const RECHECK_MS = 100;

const INFO = encodeCommand(['INFO', 'replication', 'persistence', 'keyspace']);
/** Redis 6.2 takes one section, or none. */
const OLD_INFO = encodeCommand(['INFO']);

/**
 * Knows where in the master's stream a client's acknowledged writes lie, and so whether the next
 * master has them. It asks once a second, just ahead of a write, and so never while idle.
 */
export class WriteLedger {
  /** The last that the master told, and when it was asked and answered. */
  latest?: { position: Position; askedAt: number; answeredAt: number };

  private spans: Span[] = [newSpan()];
  private sampledAt = -Infinity;
  private sampledOn?: Connection;

  /** Found, and not told yet. */
  private loss?: Loss & { spans: Span[]; master?: Endpoint };

  constructor(
    private readonly topology: Topology,
    private readonly onLoss: (since: Date, atMost: number) => void,
  ) {}

  /** The master lacks writes, and may be about to be replaced by one that has them. */
  get isInDoubt(): boolean {
    return this.loss !== undefined && this.loss.master === this.topology.master;
  }

  /** Call it for each new connection to the master. */
  noteConnection({ identity }: Connection): void {
    const known = this.latest?.position;
    const position = parsePosition(identity.info, identity.runId, known);
    if (known && known.runId === identity.runId && known.history === position?.history) return;
    this.sampledOn = undefined;
    const span = this.open();
    if (position) this.place(span, position, performance.now());
  }

  /** The span of the writes that are sent on `connection` next. */
  spanFor(connection: Connection): Span {
    this.sampleIfDue(connection);
    // Writes on another connection could overtake a question that is still out.
    const isOrdered = connection === this.sampledOn || !this.sampledOn;
    const last = this.spans.at(-1)!;
    return isOrdered || last.start ? last : (this.spans.at(-2) ?? last);
  }

  acknowledge(call: AcknowledgedWrite): void {
    const { span } = call;
    if (span && span.change !== DataChange.Certain)
      span.change = Math.max(span.change, call.dataChange);
    const last = this.spans[this.spans.length - 1]!;
    last.acknowledged += call.size;
    if (call.startedAt < last.earliest) last.earliest = call.startedAt;
  }

  sampleIfDue(connection: Connection): void {
    if (performance.now() - this.sampledAt >= SAMPLE_MS) this.sample(connection);
  }

  /** Asks for the position behind what has been written. It leaves with the next flush. */
  sample(connection: Connection, onAnswer?: (position: Position) => void): void {
    const { info, version, runId } = connection.identity;
    if (!info) return;
    const askedAt = (this.sampledAt = performance.now());
    this.sampledOn = connection;
    const span = this.open();
    connection.write(version.startsWith('6.') ? OLD_INFO : INFO, {
      text: true,
      receive: (reply) => {
        const position = parsePosition(parseInfo(reply), runId);
        if (!position) return;
        this.place(span, position, askedAt);
        onAnswer?.(position);
      },
    });
  }

  private open(): Span {
    if (this.spans.length >= MAX_SPANS) {
      const [first, second] = this.spans.splice(0, 2) as [Span, Span];
      this.spans.unshift({
        start: first.start ?? second.start,
        change: Math.max(first.change, second.change),
        acknowledged: first.acknowledged + second.acknowledged,
        earliest: Math.min(first.earliest, second.earliest),
      });
    }
    const span = newSpan();
    this.spans.push(span);
    return span;
  }

  private place(span: Span, position: Position, askedAt: number): void {
    const known = this.latest?.position;
    // A master takes a new id when its first replica comes, and has lost nothing by that.
    const isNewHistory =
      known &&
      known.history !== position.history &&
      (known.runId !== position.runId || !!position.forkedFrom);
    const loss = isNewHistory ? findLoss(this.spans, position) : undefined;
    span.start = position;
    this.latest = { position, askedAt, answeredAt: performance.now() };
    if (!isNewHistory) return;
    const spans = this.spans.slice(loss?.from, this.spans.indexOf(span));
    this.loss = loss && { ...loss, spans, master: this.topology.master };
    this.tellLoss();
  }

  private tellLoss(): void {
    const { loss } = this;
    // At another master, the next handshake decides.
    if (!loss || loss.master !== this.topology.master) return;
    // A master that came back empty may yet be replaced by a replica that has everything.
    if (this.topology.standing.isContested) {
      setTimeout(() => this.tellLoss(), RECHECK_MS).unref();
      return;
    }
    this.loss = undefined;
    // What is gone is told once.
    for (const span of loss.spans) span.change = DataChange.None;
    const since = Date.now() - (performance.now() - loss.since);
    this.onLoss(new Date(Math.floor(since) - 1), loss.atMost);
  }
}

function newSpan(): Span {
  return { start: undefined, change: DataChange.None, acknowledged: 0, earliest: Infinity };
}
