import { randomBytes } from 'node:crypto';
import type { ClientSettings } from '../../options/settings.js';

/** In the name of every record, so that scans can leave them out. */
export const RECORD_MARKER = '__redis-sentinel-once:';

const MIN_TTL_MS = 10_000;

/** The identity of one write: where its record goes, and what tells it from earlier ones there. */
export interface RecordId {
  key: string;
  token: string;
}

/**
 * Makes a script run at most once for each recordId. The record is written by the same script as
 * the data, so a replica has both or neither.
 */
export function recordOnce(body: string): string {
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
local function isOutOfMemory(reply)
  return type(reply) == 'table' and reply.err ~= nil
    and string.find((string.gsub(reply.err, '^@user_script: %d+: %-', '')), '^OOM command') ~= nil
end
local reply = (function()
${body}
end)()
local saved = redis.pcall('SET', record, token .. cmsgpack.pack({ reply }), 'PX', ttl)
-- Redis refuses only the first write of a script, so after an error here nothing was written.
if saved.err and not isOutOfMemory(saved) then return saved end
return reply`;
}

/** Hands out tickets. Keys are used again, so there are about as many as writes in pending. */
export class Records {
  /** A record must outlive every attempt of its call. */
  readonly ttl: number;
  private readonly stem: string;
  private readonly freeKeys: string[] = [];
  private issued = 0;

  constructor({ keyPrefix, commandTimeout }: ClientSettings) {
    this.ttl = Math.max(2 * commandTimeout, MIN_TTL_MS);
    this.stem = `${keyPrefix}${RECORD_MARKER}${randomBytes(12).toString('base64url')}:`;
  }

  issue(): RecordId {
    const serial = (this.issued++).toString(36);
    return { key: this.freeKeys.pop() ?? this.stem + serial, token: `${serial}:` };
  }

  /** Only for a write that was never lost: a lost copy may still arrive, and must find its record. */
  release({ key }: RecordId): void {
    this.freeKeys.push(key);
  }
}
