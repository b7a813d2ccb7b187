import { DataChange } from './data-change.js';
import type { Position } from './position.js';

/** A client's writes from one look at the master's position until the next. */
export interface Span {
  /** Unset until the master has answered, or if it never did. */
  start?: Position;
  /** Of the writes that were sent in it and acknowledged. All of those come after `start`. */
  change: DataChange;
  /** How many were acknowledged in it. All of those come before the next span's `start`. */
  acknowledged: number;
  /** When the first of them was made. */
  earliest: number;
}

export interface Loss {
  /** The index of the first span with a write that may be gone. */
  from: number;
  atMost: number;
  since: number;
}

/**
 * What a master of another history provably lacks. A write that may have survived, or may have
 * changed nothing, is no proof, so there is no false alarm.
 */
export function findLoss(spans: readonly Span[], now: Position): Loss | undefined {
  const { forkedFrom: fork } = now;
  const isShared = ({ start }: Span): boolean => !!start && start.history === fork?.history;
  const lastShared = spans.findLastIndex(isShared);
  if (lastShared < 0 && !wasEmptied(spans, now)) return undefined;

  const isGone = (span: Span, at: number): boolean =>
    at > lastShared ? !!span.start : isShared(span) && span.start!.offset >= fork!.offset;
  if (!spans.some((span, at) => isGone(span, at) && hasChangedData(spans, at))) return undefined;

  const lastKept = spans.findLastIndex(
    (span) => isShared(span) && span.start!.offset <= fork!.offset,
  );
  const from = Math.max(lastKept, 0);
  const doubtful = spans.slice(from);
  return {
    from,
    atMost: doubtful.reduce((sum, span) => sum + span.acknowledged, 0),
    since: Math.min(...doubtful.map((span) => span.earliest)),
  };
}

/** A server that its app keeps emptying, as one for locks or a queue, is rightly found empty. */
function wasEmptied(spans: readonly Span[], now: Position): boolean {
  const last = spans.findLastIndex(({ start }) => start);
  const before = spans[last]?.start;
  if (!now.startedEmpty || !before || before.runId === now.runId) return false;
  return before.hasKeys || spans.slice(0, last).every(({ change }) => change === DataChange.None);
}

/** What a script did is not in its reply, so the server's own count of changes has to tell. */
function hasChangedData(spans: readonly Span[], at: number): boolean {
  const [before, span, after] = [spans[at - 1], spans[at]!, spans[at + 1]];
  if (span.change !== DataChange.Unknown) return span.change === DataChange.Certain;
  const { history, changes } = span.start!;
  if (after?.start?.history === history) return after.start.changes !== changes;
  // The last span has no end, so it is taken to be like the one before.
  return (
    before?.change === DataChange.Unknown &&
    before.start?.history === history &&
    before.start.changes !== changes
  );
}
