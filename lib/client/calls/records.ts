import { randomBytes } from 'node:crypto';
import Denque from 'denque';
import type { ClientSettings } from '../../options/settings.js';
import { performance } from '../../wire/clock.js';

/** In the name of every record, so that scans can leave them out. */
export const RECORD_MARKER = '__redis-sentinel-once:';

const MIN_TTL_MS = 10_000;
/** An expiry replicates as a time of day, so a replica whose clock is ahead drops a record early. */
const CLOCK_SKEW_MS = 120_000;

/** The identity of one write: where its record goes, and what tells it from earlier ones there. */
export interface RecordId {
  key: string;
  token: string;
}

/**
 * Makes a script run at most once for each record id. The record is written by the same script as
 * the data, so a replica has both or neither.
 *
 * Redis holds only a script's first write against `maxmemory`, and lets a removal pass. So a body
 * that may remove and then add calls `memoryRefusal()` first, for the error of a full server.
 *
 * @param unsaved What to return if Redis takes no write, in which case the body has made none.
 */
export function recordOnce(body: string, unsaved: 'refusal' | 'reply' = 'refusal'): string {
  return `
local record, ttl, token = table.remove(KEYS), table.remove(ARGV), table.remove(ARGV)
local stored = redis.call('GET', record)
if stored and string.sub(stored, 1, #token) == token then
  -- A write, so that a replica refuses it and a following WAIT covers the record.
  redis.call('PEXPIRE', record, ttl)
  return cmsgpack.unpack(string.sub(stored, #token + 1))[1]
end
if redis.acl_check_cmd and not redis.acl_check_cmd('SET', record, '') then
  return redis.error_reply('NOPERM this user may not SET ' .. record)
end
${unsaved === 'refusal' ? MEMORY_CHECKS : ''}
local reply = (function()
${body}
end)()
local saved = redis.pcall('SET', record, token .. cmsgpack.pack({ reply }), 'PX', ttl)
${unsaved === 'refusal' ? 'if saved.err and not isOutOfMemory(saved) then return saved end' : ''}
return reply`;
}

const MEMORY_CHECKS = `
local function isOutOfMemory(reply)
  return type(reply) == 'table' and reply.err ~= nil
    and string.find((string.gsub(reply.err, '^@user_script: %d+: %-', '')), '^OOM command') ~= nil
end
local function memoryRefusal()
  local reply = redis.pcall('SET', record, '', 'NX', 'PX', ttl)
  return isOutOfMemory(reply) and reply
end`;

/** Hands out record ids. Keys are used again, so there are about as many as writes in flight. */
export class Records {
  /** A record must outlive every attempt of its call. */
  readonly ttl: number;
  /** The keys are this and a number below `keyCount`. */
  readonly stem: string;
  keyCount = 0;

  private readonly freeKeys: string[] = [];
  private readonly retired = new Denque<{ key: string; until: number }>();
  private issued = 0;

  constructor({ keyPrefix, commandTimeout }: ClientSettings) {
    this.ttl = Math.max(2 * commandTimeout, MIN_TTL_MS) + CLOCK_SKEW_MS;
    this.stem = `${keyPrefix}${RECORD_MARKER}${randomBytes(12).toString('base64url')}:`;
  }

  issue(): RecordId {
    return { key: this.freeKeys.pop() ?? this.newKey(), token: `${(this.issued++).toString(36)}:` };
  }

  /** A lost copy of the write may still arrive, and must find its record for as long as that lasts. */
  release({ key }: RecordId, wasLost: boolean): void {
    if (wasLost) this.retired.push({ key, until: performance.now() + this.ttl });
    else this.freeKeys.push(key);
  }

  private newKey(): string {
    const isExpired = (this.retired.peekFront()?.until ?? Infinity) < performance.now();
    return isExpired ? this.retired.shift()!.key : this.stem + this.keyCount++;
  }
}
