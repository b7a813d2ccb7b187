import { type Argument, LuaScript } from '../../client/index.js';
import {
  ADOPTING,
  EXTENDING,
  HASHING,
  OPENING,
  PRELUDE,
  PROLONGING,
  RECEIPTING,
  STAMPING,
  WRITING,
} from './prelude.js';
import { MAX_INLINE_BYTES, POINTER } from './record.js';

/** Room for some 340 tags. Past it the list starts anew, which can only cause a miss. */
const MAX_EVICTED_BYTES = 2_048;
/** Long enough for every process that waits for the lease to look. */
const MIN_FAILURE_MS = 1_000;

/** In place of a holder's token. */
export const HAS_FAILED = '!';
/** In place of the head that a loader saw: whichever entry there is, is to be replaced. */
export const ANY_HEAD = '*';

export interface CacheScriptCall {
  script: LuaScript;
  /** Without the prefix. */
  keys: readonly string[];
  args: readonly Argument[];
  /** Given, if only empty, for the scripts that keep a receipt. It leads their `args`. */
  evicts?: readonly string[];
  /** How many tags it has to check. */
  tags?: number;
}

const script = (name: string, effect: 'read' | 'repeatable', body: string): LuaScript =>
  new LuaScript(`cache ${name}`, effect, PRELUDE + body);

const GRANTING = `
local stamps, list = note(wanted, ms), ensure(evicted, ms)
redis.call('SET', KEYS[1], record(token, string.sub(list, 1, 12) .. '+' .. #list, stamps), 'PX', ms)
prolong(stamps, ms)
return token`;

/** KEYS: a writer's lease. ARGV: token, lease time, stamps. Takes it, and replies with the token. */
export const SEIZE = script(
  'seize',
  'repeatable',
  `local token, ms, wanted = ARGV[2], ARGV[3], { unpack(ARGV, 4) }
${WRITING}${PROLONGING}${STAMPING}${GRANTING}`,
);

/**
 * KEYS: a loader's lease, the entry; for one that heeds `errorPause`, the last failure. ARGV:
 * token, lease time, the head of the entry that the loader saw, stamps. Replies with the holder's
 * token, with `HAS_FAILED` during a pause, or with nil if there is a newer entry.
 */
export const CLAIM = script(
  'claim',
  'repeatable',
  `local token = ARGV[2]
${ADOPTING}
local ms, seen, wanted = ARGV[3], ARGV[4], { unpack(ARGV, 5) }
local head = seen ~= '${ANY_HEAD}' and adopt(KEYS[2], wanted)
if head and head ~= seen then return nil end
if head and KEYS[3] then
  local failedOn, resumeAt = string.match(get(KEYS[3]) or '', '^%S+ (%S+) (%d+)$')
  if failedOn == head and tonumber(resumeAt) > now then return '${HAS_FAILED}' end
end
local holder = adopt(KEYS[1], wanted)
if holder and holder ~= token then return holder end
${GRANTING}`,
);

/**
 * KEYS: entry. ARGV: a token, the head that the reader saw, stamps. Replies with the entry's stamps,
 * the reader's now among them, or nil if it is not the one that was seen or may have been evicted.
 */
export const ADOPT = script(
  'adopt',
  'repeatable',
  `local token = ARGV[2]
${ADOPTING}
local head, stamps = adopt(KEYS[1], { unpack(ARGV, 4) })
return head == ARGV[3] and stamps`,
);

/** KEYS: lease, last failure. ARGV: a token. Replies `HAS_FAILED` if its load did, or with the holder. */
export const HOLDER = script(
  'holder',
  'read',
  `${OPENING}
if string.match(get(KEYS[2]) or '', '^%S+') == ARGV[2] then return '${HAS_FAILED}' end
return (open(KEYS[1]))`,
);

/**
 * KEYS: leases. ARGV: the token and the lease time of each. Replies with the tokens that are lost.
 * It checks no stamp: a lease that an eviction has revoked counts for nothing, however long it lasts.
 */
export const RENEW = script(
  'renew',
  'repeatable',
  `${PROLONGING}
local lost, prolonged = {}, {}
for i, key in ipairs(KEYS) do
  local token, ms = ARGV[2 * i], ARGV[2 * i + 1]
  local holder, stamps = string.match(get(key) or '', '^(%S+) %S+\\n(.*)\\n')
  if holder == token then
    redis.call('PEXPIRE', key, ms)
    if prolonged[stamps] ~= ms then prolong(stamps, ms) end
    prolonged[stamps] = ms
  else
    lost[#lost + 1] = token
  end
end
return lost`,
);

/**
 * KEYS: lease, last failure. ARGV: token, the head of the stale entry, the pause. Ends the lease,
 * and tells those who wait for it to serve that entry.
 */
export const FAIL = script(
  'fail',
  'repeatable',
  `${OPENING}
if open(KEYS[1]) ~= ARGV[2] then return 0 end
redis.call('UNLINK', KEYS[1])
local time = redis.call('TIME')
local resumeAt = string.format('%.0f', time[1] * 1000 + math.floor(time[2] / 1000) + ARGV[4])
local ms = tonumber(ARGV[4]) > ${MIN_FAILURE_MS} and ARGV[4] or ${MIN_FAILURE_MS}
redis.call('SET', KEYS[2], ARGV[2] .. ' ' .. ARGV[3] .. ' ' .. resumeAt, 'PX', ms)
return 1`,
);

/**
 * KEYS: lease, entry, body, and keys to delete in any case. ARGV: receipt, serial, token, and to store
 * a value its ttl, its whole lifetime, its text and further stamps. Without the lease nothing is
 * stored, however late this runs. The result is 1 if it was, or the refusal of a full Redis. That
 * refuses only a script's first write, so a SET that changes nothing asks for room before the deletes.
 */
const settle = (addTags: string): LuaScript =>
  script(
    'settle',
    'repeatable',
    `local token = ARGV[4]
${OPENING}${WRITING}${PROLONGING}${RECEIPTING}
local ttl, lifetime, text = ARGV[5], ARGV[6], ARGV[7]
local holder, stamps, mark = open(KEYS[1])
local refusal = text and holder == token and redis.pcall('SET', KEYS[1], '', 'NX')
for i = 4, #KEYS, 1000 do redis.call('UNLINK', unpack(KEYS, i, math.min(i + 999, #KEYS))) end
if holder ~= token then return finish(0) end
redis.call('UNLINK', KEYS[1])
if refusal or not text then return finish(refusal and refusal.err or 0) end
${addTags}
if #text > ${MAX_INLINE_BYTES} then
  redis.call('SET', KEYS[3], text, 'PX', lifetime)
  text = '${POINTER}' .. #text .. ' ' .. token
else
  redis.call('UNLINK', KEYS[3])
end
redis.call('SET', KEYS[2], record(string.format('%.0f', now + ttl), mark, stamps) .. text, 'PX', lifetime)
prolong(stamps, lifetime)
return finish(1)`,
  );
export const SETTLE = settle('');
export const SETTLE_WITH_TAGS = settle(`${EXTENDING}
stamps = extend(stamps, mark, { unpack(ARGV, 8) }, function() return lifetime end)
if not stamps then return finish(0) end`);

/**
 * ARGV: receipt, serial, entries and stamps. Memory tiers do not track stamps, which every store
 * prolongs, so a signal key is touched for them. Deleting comes first, which lets a full Redis run
 * the rest.
 */
export const EVICT = script(
  'evict',
  'repeatable',
  `${HASHING}${RECEIPTING}
local tags = ''
for i = 4, #ARGV do
  local id = string.match(ARGV[i], '^entry:(.*)')
  if id then
    redis.call('UNLINK', prefix .. ARGV[i], prefix .. 'lease:' .. id, prefix .. 'write:' .. id, prefix .. 'body:' .. id)
  else
    local signal = prefix .. 'signal:' .. ARGV[i]
    redis.call('UNLINK', prefix .. ARGV[i])
    redis.call('SET', signal, '')
    redis.call('UNLINK', signal)
    if string.find(ARGV[i], '^stamp:tag:') then tags = tags .. hash(ARGV[i]) end
  end
end
local list = tags ~= '' and get(evicted)
if list and #list + #tags < ${MAX_EVICTED_BYTES} then
  redis.call('SET', evicted, list .. tags, 'XX', 'KEEPTTL')
elseif list then
  redis.call('UNLINK', evicted)
end
return finish(1)`,
);

/** ARGV: a pattern, a cursor. Deletes one page of matches, and replies with the next cursor. */
export const SWEEP = new LuaScript(
  'cache sweep',
  'repeatable',
  `
local page = redis.call('SCAN', ARGV[3], 'MATCH', ARGV[2], 'COUNT', 500)
for _, key in ipairs(page[2]) do redis.call('UNLINK', key) end
return page[1]`,
);
