import { LAYOUT_VERSION } from '../layout.js';

/** How many entities one run of a script passes over, so that none holds Redis for long. */
export const STEP = 250;

/** A run ends early once the entities that it has read are this large. */
export const STEP_BYTES = 1_000_000;

/**
 * The start of every repository script. ARGV[1] is the stem of the bookkeeping keys and ARGV[2] that
 * of the records. KEYS serve only the client's routing and ordering.
 */
export const PREAMBLE = `
local call, stem, records = redis.call, ARGV[1], ARGV[2]
local META, IDS, EXPIRY, ENTRIES = stem .. 'meta', stem .. 'ids', stem .. 'expiry', stem .. 'entries'

local layout, catalog = unpack(call('HMGET', META, 'layout', 'indexes'))
if layout and layout ~= '${LAYOUT_VERSION}' then
  return redis.error_reply('LAYOUT ' .. records .. '* is stored in layout ' .. layout ..
    ', which needs a later release of nestjs-redis-sentinel')
end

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

local function locate(index)
  index.name = index.type .. ':' .. index.field
  index.key = stem .. 'index:' .. index.name
end

-- The sort key that each index lists an entity under. It outlives the hash.
local function entriesOf(id)
  local json = call('HGET', ENTRIES, id)
  return json and cjson.decode(json) or {}
end
`;
