import { LuaScript } from '../../client/index.js';
import { PRELUDE, STAMPING } from './prelude.js';

/** Room for some 340 tags. Past it the list starts anew, which can only cause a miss. */
const MAX_EVICTED_BYTES = 2_048;

const script = (name: string, effect: 'read' | 'repeatable', body: string): LuaScript =>
  new LuaScript(`cache ${name}`, effect, PRELUDE + body);

/**
 * KEYS: lease, and for a loader the entry. ARGV: token, lease time, the head of the entry that
 * the loader saw, stamps. Replies with the holder's token, or nil if there is a newer entry.
 */
export const CLAIM = script(
  'claim',
  'repeatable',
  `${STAMPING}
local ms = ARGV[3]
if KEYS[2] then
  local head = adopt(KEYS[2])
  if head and head ~= ARGV[4] then return nil end
  local holder = adopt(KEYS[1])
  if holder and holder ~= token then return holder end
end

local stamps, list = note(wanted, ms), ensure(evicted, ms)
redis.call('SET', KEYS[1], record(token, string.sub(list, 1, 12) .. '+' .. #list, stamps), 'PX', ms)
prolong(stamps, ms)
return token`,
);

/**
 * KEYS: entry. ARGV: as for a claim, with no lease time. Replies with the entry's stamps, the
 * reader's now among them, or nil if it is not the one that was seen or may have been evicted.
 */
export const ADOPT = script(
  'adopt',
  'repeatable',
  `${STAMPING}
local head, stamps = adopt(KEYS[1])
return head == ARGV[4] and stamps`,
);

/** KEYS: lease. Replies with its holder's token. */
export const HOLDER = script('holder', 'read', `return (open(KEYS[1]))`);

/** KEYS: lease. ARGV: token, lease time. */
export const RENEW = script(
  'renew',
  'repeatable',
  `
local holder, stamps = open(KEYS[1])
if holder ~= ARGV[2] then return 0 end
redis.call('PEXPIRE', KEYS[1], ARGV[3])
prolong(stamps, ARGV[3])
return 1`,
);

/**
 * KEYS: lease, entry, and keys to delete in any case. ARGV: token, and to store a value its ttl,
 * its whole lifetime and its payload. Without the lease nothing is stored, however late this runs.
 */
export const SETTLE = script(
  'settle',
  'repeatable',
  `
local holder, stamps, mark = open(KEYS[1])
if KEYS[3] then redis.call('UNLINK', unpack(KEYS, 3)) end
if holder ~= ARGV[2] then return 0 end
redis.call('UNLINK', KEYS[1])
if not ARGV[5] then return 0 end
local time = redis.call('TIME')
local head = string.format('%.0f', time[1] * 1000 + math.floor(time[2] / 1000) + ARGV[3])
redis.call('SET', KEYS[2], record(head, mark, stamps) .. ARGV[5], 'PX', ARGV[4])
prolong(stamps, ARGV[4])
return 1`,
);

/**
 * ARGV: entries and stamps. Memory tiers do not track stamps, which every store prolongs, so a
 * signal key is touched for them. Deleting comes first, which lets a full Redis run the rest.
 */
export const EVICT = script(
  'evict',
  'repeatable',
  `
local tags = ''
for i = 2, #ARGV do
  local id = string.match(ARGV[i], '^entry:(.*)')
  if id then
    redis.call('UNLINK', prefix .. ARGV[i], prefix .. 'lease:' .. id, prefix .. 'write:' .. id)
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
return 1`,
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
