import { LAYOUT } from '../layout.js';

/** How many entities one run of a script passes over, so that none holds Redis for long. */
export const STEP = 250;

/** A run ends early once the entities that it has read are this large. */
export const STEP_BYTES = 1_000_000;

/** Or once it has gone through so many indexed items, of which one entity can have a thousand. */
export const STEP_ITEMS = 4_000;

export type Census = [expired: number, listed: number, missesExpiry: number];

/**
 * The start of every repository script. ARGV[1] is the stem of the bookkeeping keys and ARGV[2] that
 * of the records. ARGV[3] is empty unless the caller has reason to doubt an empty `ids`; then it has
 * the id's field, a zero byte, and an id that it has written.
 */
export const PREAMBLE = String.raw`
local call, stem, records = redis.call, ARGV[1], ARGV[2]
local META, IDS, EXPIRY, ENTRIES = stem .. 'meta', stem .. 'ids', stem .. 'expiry', stem .. 'entries'

local layout, catalog, rebuild = unpack(call('HMGET', META, 'layout', 'indexes', 'rebuild'))
if layout and layout ~= '${LAYOUT.basic}' and layout ~= '${LAYOUT.compound}' then
  return redis.error_reply('LAYOUT ' .. records .. '* is stored in layout ' .. layout ..
    ', which needs a later release of nestjs-redis-sentinel')
end
local total, noted = call('ZCARD', IDS), call('HLEN', ENTRIES)

-- Without the list of TTLs, every listed entity should be there and have none.
local mayExpire = call('ZCARD', EXPIRY) > 0
local first = total > 0 and call('ZRANGE', IDS, '0', '0')[1]
local missesExpiry = first and not mayExpire and call('PTTL', records .. first) ~= -1

local clock
local function now()
  if not clock then
    local time = call('TIME')
    clock = time[1] * 1000 + math.floor(time[2] / 1000)
  end
  return clock
end

-- Entities whose time is up, and which the bookkeeping still lists.
local function countExpired()
  return mayExpire and call('ZCOUNT', EXPIRY, '-inf', now() - 1) or 0
end

-- Gives a 'Census'.
local function census(expired, listed)
  return { expired, listed, (missesExpiry or rebuild == 'expiry') and 1 or 0 }
end

local function isStored(id)
  return call('TYPE', records .. id).ok == 'hash'
end

-- How many entities an index lists. One on items has a member for that, behind all others.
local function sizeOf(index)
  return index.each and call('ZLEXCOUNT', index.key, '[\255', '+') or call('ZCARD', index.key)
end

-- The key that each index counts an entity under. It outlives the hash.
local function entriesOf(id)
  local json = call('HGET', ENTRIES, id)
  return json and cjson.decode(json) or {}
end

-- All its keys in one index. Those of items are kept apart, so that other changes do not copy them.
local function listedUnder(id, index)
  if not index.each then return { entriesOf(id)[index.name] } end
  return cjson.decode(call('HGET', stem .. 'items:' .. index.name, id) or '[]')
end

-- The id in a member whose key has so many parts.
local function idIn(member, width)
  local at = 0
  for _ = 1, width do at = string.find(member, '\0', at + 1, true) or at end
  return string.sub(member, at + 1)
end

-- Whether the keys are in a state that no write leaves, as after an eviction.
local function isLost()
  if rebuild == 'lost' or noted > total then return true end
  if total > 0 then return not layout end
  local field, id = string.match(ARGV[3], '^(%Z+)%z(.*)$')
  if not field then return false end
  local found = redis.pcall('SCAN', 0, 'MATCH', string.gsub(records, '%p', '\\%0') .. '*', 'COUNT', 1000)
  for _, key in ipairs({ records .. id, unpack(found[2] or {}) }) do
    if redis.pcall('HGET', key, field) == string.sub(key, #records + 1) then return true end
  end
  return false
end
`;
