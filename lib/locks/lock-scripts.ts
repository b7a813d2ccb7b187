import { LuaScript } from '../client/index.js';

/** A waiter that has not asked for this long has lost its place, until it asks again. */
export const WAITER_LIFE_MS = 3_000;
/** Below every real token: what a caller knows of that has seen only a change of server. */
export const SOME_TOKEN = 1;
/** A lock's key outlives its lease by this, so that a replica whose clock is ahead still has it. */
const MAX_SKEW_MS = 300_000;

// The layout is in docs/reference/locks.md. Lua makes a function anew at each run, so these parts
// are placed where a free lock does not meet them.

const NAMES = `
local lockKey, queue, waiters, counter, reset = unpack(KEYS)
local id, call, format = ARGV[1], redis.call, string.format`;

const CLOCK = `
local time = call('TIME')
local micros = time[1] * 1000000 + time[2]
local now = (micros - micros % 1000) / 1000

local function save(lock)
  local life = math.max(lock.ttl, lock.heldUntil - now) + ${MAX_SKEW_MS}
  call('SET', lockKey, cmsgpack.pack(lock), 'PX', format('%d', life))
end`;

const QUEUE = `
local function leaveQueue(waiter)
  call('ZREM', queue, waiter)
  call('HDEL', waiters, waiter)
end

local function firstInQueue()
  while true do
    local first = call('ZRANGE', queue, '0', '0')[1]
    if not first or first == id then return first end
    if math.abs(now - (call('HGET', waiters, first) or 0)) < ${WAITER_LIFE_MS} then return first end
    leaveQueue(first)
  end
end`;

// ARGV begin with the caller's id, the highest token that it knows of, and where it saw that.
const SURVEY = `${NAMES}${CLOCK}
local stored = call('MGET', lockKey, counter, reset)
local lock = stored[1] and cmsgpack.unpack(stored[1]) or { heldUntil = 0 }
local lastToken, resetAt = tonumber(stored[2] or 0), tonumber(stored[3] or 0)
local knownToken, server = tonumber(ARGV[2]), ARGV[3]

-- The replication id changes with each promotion and restart, and so whenever the clock may be
-- another. For a free lock the caller's word will do: an id that is out of date matches no later one.
if lock.holder or lastToken < knownToken or server == '' then
  local function info(section, field)
    local report = redis.pcall('INFO', section)
    local _, at = string.find(report.err and '' or report, field, 1, true)
    return at and string.match(report, '^%w+', at + 1)
  end
  server = info('replication', 'master_replid:') or 'unknown'

  if lastToken < knownToken then
    -- A new server that lacks a grant may lack the locks of holders that are still at work. A caller
    -- that knows of no token can only suspect that, and does so of a server that has just started.
    if server ~= ARGV[3] then
      local uptime = knownToken == ${SOME_TOKEN} and info('server', 'uptime_in_seconds:') or 0
      resetAt = now - 1000 * math.max(uptime - 1, 0)
      call('SET', reset, format('%d', resetAt))
    end
    lastToken = knownToken
    call('SET', counter, format('%d', lastToken))
  end
end

local function extend()
  lock.expires, lock.server = now + lock.ttl, server
  -- A full Redis refuses only a script's first write, and never this one.
  if stored[1] then call('PEXPIRE', lockKey, '${MAX_SKEW_MS}') end
  save(lock)
end`;

/** Ends the script unless the lock is free and it is the caller's turn. */
const WAIT_FOR_TURN = `${QUEUE}
local function busyFor()
  if lock.holder then
    -- Its end was set by another clock, so the lease starts over on this one.
    if lock.server ~= server then extend() end
    if lock.expires > now then return lock.expires - now end
  end
  if lock.heldUntil > now then
    if lock.heldUntil > now + lock.hold then
      lock.heldUntil = now + lock.hold
      save(lock)
    end
    return lock.heldUntil - now
  end
  if resetAt <= now and now < resetAt + ttl then return resetAt + ttl - now end
end

local pause, waited = busyFor(), tonumber(ARGV[6])
if waited >= 0 then
  call('HSET', waiters, id, format('%d', now))
  call('ZADD', queue, 'NX', format('%d', micros - 1000 * waited), id)
  call('PEXPIRE', waiters, '${2 * WAITER_LIFE_MS}')
  call('PEXPIRE', queue, '${2 * WAITER_LIFE_MS}')
end
if pause or (firstInQueue() or id) ~= id then
  return { lastToken, server, 0, pause or ${WAITER_LIFE_MS} }
end
if waited >= 0 then leaveQueue(id) end`;

/**
 * ARGV go on with ttl, holdAtLeast, and how long the caller has waited, or -1 if it will not queue.
 * Replies with the last token, the server and the caller's token; then, for a grant, how long ago
 * the last hold ended, or else when to ask again. To its holder it grants the lock anew.
 */
export const ACQUIRE = new LuaScript(
  'lock',
  'repeatable',
  `${SURVEY}
if lock.holder ~= id then
  local ttl, hold = tonumber(ARGV[4]), tonumber(ARGV[5])
  if stored[1] or now < resetAt + ttl or call('EXISTS', queue) == 1 then ${WAIT_FOR_TURN}
  end
  -- The clock keeps tokens rising when the counter is lost, and the counter when the clock goes back.
  lastToken = math.max(lastToken + 1, micros)
  call('SET', counter, format('%d', lastToken))
  lock = {
    holder = id, token = lastToken, ttl = ttl, expires = 0, server = server,
    hold = hold, heldUntil = now + hold, heldBefore = lock.heldUntil,
  }
end
extend()
return { lastToken, server, lock.token, now - lock.heldBefore }`,
);

/** Replies with the last token, the server, and 1 if the caller still held the lock. */
export const RENEW = new LuaScript(
  'renew',
  'repeatable',
  `${SURVEY}
if lock.holder ~= id then return { lastToken, server, 0 } end
extend()
return { lastToken, server, 1 }`,
);

/**
 * Takes the caller out of the lock or its queue, and wakes whoever is next. ARGV[2] is 1 if the work
 * ran: an unused grant leaves no hold. Replies with 1 if the caller held the lock.
 */
export const RELEASE = new LuaScript(
  'unlock',
  'write',
  `${NAMES}
local stored = call('GET', lockKey)
local lock = stored and cmsgpack.unpack(stored) or {}
local isHolder = lock.holder == id
if isHolder then
  call('DEL', lockKey)
  if lock.hold == 0 and call('EXISTS', queue) == 0 then return 1 end
end
${CLOCK}${QUEUE}
if not isHolder then
  leaveQueue(id)
elseif lock.hold > 0 then
  local heldUntil = ARGV[2] == '1' and math.max(lock.heldUntil, now) or lock.heldBefore
  save({ ttl = 0, hold = lock.hold, heldUntil = heldUntil })
end
local first = (isHolder or not lock.holder) and firstInQueue()
-- An id begins with its app's channel. Without the right to publish, that app's polls still work.
if first then redis.pcall('PUBLISH', string.match(first, '^(.*):'), first) end
return isHolder and 1 or 0`,
);
