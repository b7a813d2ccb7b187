import { LAYOUT } from '../layout.js';

/** How many entities one run of a script passes over, so that none holds Redis for long. */
export const STEP = 250;

/** A run ends early once the entities that it has read are this large. */
export const STEP_BYTES = 1_000_000;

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
  return call('ZCARD', EXPIRY) > 0 and call('ZCOUNT', EXPIRY, '-inf', now() - 1) or 0
end

local function isStored(id)
  return call('TYPE', records .. id).ok == 'hash'
end

-- How many entities an index lists. One on items has a member for that, behind all others.
local function sizeOf(index)
  return index.each and call('ZLEXCOUNT', index.key, '[\255', '+') or call('ZCARD', index.key)
end

-- What each index lists an entity under: a key or, for items, a list. It outlives the hash.
local function entriesOf(id)
  local json = call('HGET', ENTRIES, id)
  return json and cjson.decode(json) or {}
end

local function keysIn(entry)
  return type(entry) == 'table' and entry or { entry }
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
