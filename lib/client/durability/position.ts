import { detach } from '../../wire/detach.js';
import type { Fields } from '../../wire/resp.js';

/** Where a master's stream of writes stood when it answered `INFO`. */
export interface Position {
  runId: string;
  /** The replication id. Offsets compare only within one. */
  history: string;
  offset: number;
  /** The history that it followed until it was promoted or restarted, and how far. */
  forkedFrom?: { history: string; offset: number };
  hasKeys: boolean;
  /** It is known to have none of the data from before this run. */
  startedEmpty: boolean;
  /** The size of its append-only file, if it keeps one. */
  aofBytes?: number;
  /** Moves with every change to the data, whoever makes it. */
  changes: string | undefined;
  /** How many replicas have reported to it of late. */
  liveReplicas: number;
}

/** A replica reports every second, and Redis counts in whole seconds. */
const MAX_LAG_SECONDS = 2;
/** An append-only file with a header and nothing else. */
const EMPTY_AOF_BYTES = 200;

/** `undefined` while the server loads its data, and does not know its history yet. */
export function parsePosition(
  info: Fields | undefined,
  runId: string,
  before?: Position,
): Position | undefined {
  if (!info?.master_replid || info.loading === '1') return undefined;
  const names = Object.keys(info);
  const forkOffset = Number(info.second_repl_offset) - 1;
  const hasKeys = names.some((name) => /^db\d+$/.test(name));
  const aofBytes = info.aof_current_size ? Number(info.aof_current_size) : undefined;
  // Others may have written since its start. Keys from an append-only file's tail are not counted
  // as loaded, but a file that was loaded has not shrunk.
  const loadedNothing =
    (aofBytes === undefined || aofBytes < (before?.aofBytes ?? 0)) &&
    info.rdb_last_load_keys_loaded === '0' &&
    Number(info.aof_base_size ?? 0) < EMPTY_AOF_BYTES;
  const hasAofGrown = aofBytes !== undefined && aofBytes > (before?.aofBytes ?? Infinity);
  // Each span of the ledger would keep the whole reply otherwise.
  return detach({
    runId,
    history: info.master_replid,
    offset: Number(info.master_repl_offset),
    forkedFrom: forkOffset >= 0 ? { history: info.master_replid2!, offset: forkOffset } : undefined,
    hasKeys,
    startedEmpty: hasKeys ? loadedNothing && forkOffset < 0 : !hasAofGrown,
    aofBytes,
    changes: info.rdb_changes_since_last_save,
    liveReplicas: names.filter((name) => /^slave\d+$/.test(name) && isLive(info[name]!)).length,
  });
}

/** Whether the node at `now` was promoted with all that its master had at `then`. */
export function hasInherited(now: Position | undefined, then: Position): boolean {
  return now?.forkedFrom?.history === then.history && now.forkedFrom.offset >= then.offset;
}

function isLive(replica: string): boolean {
  return (
    replica.includes('state=online') && Number(/lag=(\d+)/.exec(replica)?.[1]) <= MAX_LAG_SECONDS
  );
}
