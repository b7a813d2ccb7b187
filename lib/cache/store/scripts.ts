import { LuaScript } from '../../client/calls/lua-script.js';

/*
 * A stamp is a key with a random value, one for each tag, one for each name and one for the whole
 * cache. Entries and leases note the stamps that they began under, and count only while all of
 * those are unchanged. So deleting one key evicts any number of entries and revokes their leases,
 * and a stamp that Redis drops for lack of memory can only cause a miss.
 *
 * An entry is `<fresh until>\n<stamps>\n<payload>`, and a lease is `<token>\n<stamps>\n`.
 * `<stamps>` is a list of `<name>=<value>`, with spaces between.
 * ARGV[1] is what all of the cache's keys begin with.
 */
const PRELUDE = String.raw`
local prefix = ARGV[1]

-- Unlike GET, MGET takes a key of another type for an absent one.
local function get(key) return redis.call('MGET', key)[1] end

-- The head and the stamps of a record that counts.
local function open(key)
  local head, stamps = string.match(get(key) or '', '^([^\n]*)\n(stamp:all=[^\n]*)\n')
  if not head then return nil end
  for name, value in string.gmatch(stamps, '([^ =]+)=([^ ]*)') do
    if get(prefix .. name) ~= value then return nil end
  end
  return head, stamps
end

local function prolong(stamps, ms)
  for name in string.gmatch(stamps, '([^ =]+)=') do
    local key = prefix .. name
    if redis.call('PTTL', key) < tonumber(ms) then redis.call('PEXPIRE', key, ms) end
  end
end
`;

const script = (name: string, effect: 'read' | 'repeatable', body: string): LuaScript =>
  new LuaScript(`cache ${name}`, effect, PRELUDE + body);

/**
 * KEYS: lease, and for a loader the entry. ARGV: token, lease time, the head of the entry that
 * the loader saw, stamps. Replies with the holder's token, or nil if there is a newer entry.
 */
export const CLAIM = script(
  'claim',
  'repeatable',
  String.raw`
local token, ms = ARGV[2], ARGV[3]
if KEYS[2] then
  local head = open(KEYS[2])
  if head and head ~= ARGV[4] then return nil end
  local holder = open(KEYS[1])
  if holder and holder ~= token then return holder end
end

-- With the time in it, a claim that is sent again cannot bring back a deleted stamp.
local new = string.sub(redis.sha1hex(token .. table.concat(redis.call('TIME'))), 1, 12)
local noted = {}
for i = 5, #ARGV do
  local name = ARGV[i]
  local value = string.match(get(prefix .. name) or '', '^%x+$')
  if not value then redis.call('SET', prefix .. name, new, 'PX', ms) end
  noted[#noted + 1] = name .. '=' .. (value or new)
end
local stamps = table.concat(noted, ' ')
redis.call('SET', KEYS[1], token .. '\n' .. stamps .. '\n', 'PX', ms)
prolong(stamps, ms)
return token`,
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
  String.raw`
local holder, stamps = open(KEYS[1])
if KEYS[3] then redis.call('UNLINK', unpack(KEYS, 3)) end
if holder ~= ARGV[2] then return 0 end
redis.call('UNLINK', KEYS[1])
if not ARGV[5] then return 0 end
local time = redis.call('TIME')
local head = string.format('%.0f', time[1] * 1000 + math.floor(time[2] / 1000) + ARGV[3])
redis.call('SET', KEYS[2], head .. '\n' .. stamps .. '\n' .. ARGV[5], 'PX', ARGV[4])
prolong(stamps, ARGV[4])
return 1`,
);

/**
 * ARGV: entries and stamps. Memory tiers do not track stamps, which every store prolongs, so a
 * signal key is touched for them. Deleting comes first, which lets a full Redis run the rest.
 */
export const EVICT = new LuaScript(
  'cache evict',
  'repeatable',
  `
local prefix = ARGV[1]
for i = 2, #ARGV do
  local id = string.match(ARGV[i], '^entry:(.*)')
  if id then
    redis.call('UNLINK', prefix .. ARGV[i], prefix .. 'lease:' .. id, prefix .. 'write:' .. id)
  else
    local signal = prefix .. 'signal:' .. ARGV[i]
    redis.call('UNLINK', prefix .. ARGV[i])
    redis.call('SET', signal, '')
    redis.call('UNLINK', signal)
  end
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
