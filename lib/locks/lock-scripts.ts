import { LuaScript } from '../client/index.js';

/** A waiter that has not asked for this long has lost its place, until it asks again. */
export const WAITER_LIFE_MS = 3_000;
/** Below every real token: what a caller knows of that has seen only a change of server. */
export const SOME_TOKEN = 1;
/** A lock's key outlives its lease by this, so that a replica whose clock is ahead still has it. */
export const MAX_SKEW_MS = 300_000;

// The layout is in docs/reference/locks.md. ARGV[1] is the caller, spelt as a stored lock is, so a
// lock that nobody else wants is stored and compared as it comes. Each script tries that first.

/** `server` is the one that the caller last heard from, or empty. */
export function lockRecord(ttl: number, hold: number, server: string, holder: string): string {
  return `${ttl} ${hold} 0 0 ${server}|${holder}`;
}

const CLOCK = `
local time = call('TIME')
local micros = time[1] * 1000000 + time[2]`;

/** Needs `stored`, the text of the lock. */
const RECORDS = `
local lockKey, queue, waiters, counter, reset = unpack(KEYS)
local now, format = (micros - micros % 1000) / 1000, string.format

local function parse(text)
  local ttl, hold, heldUntil, heldBefore, server, holder =
    string.match(text, '^(%d+) (%d+) (%d+) (%d+) (%w*)[^|]*|(.*)$')
  if not ttl then error({ err = 'ERR the key ' .. lockKey .. ' holds something that is no lock' }) end
  return {
    ttl = ttl + 0, hold = hold + 0, heldUntil = heldUntil + 0, heldBefore = heldBefore + 0,
    server = server, holder = holder,
  }
end

local caller, lock = parse(ARGV[1]), parse(stored or '0 0 0 0 |')
local id = caller.holder

local function save()
  -- A clock that is behind the one that began the hold must not make it endless.
  lock.heldUntil = math.min(lock.heldUntil, now + lock.hold)
  local life = math.max(lock.ttl, lock.heldUntil - now) + ${MAX_SKEW_MS}
  local times = format('%d %d %d %d ', lock.ttl, lock.hold, lock.heldUntil, lock.heldBefore)
  -- A full Redis refuses only a script's first write, and never this one.
  if stored then call('PEXPIRE', lockKey, '${MAX_SKEW_MS}') end
  call('SET', lockKey, times .. lock.server .. '|' .. lock.holder, 'PX', format('%d', life))
end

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

/** ARGV[2] is the highest token that the caller knows of. */
const READ = `
local call = redis.call
local found = call('MGET', KEYS[1], KEYS[4], KEYS[5])
local stored, lastToken, resetAt = found[1], (found[2] or 0) + 0, (found[3] or 0) + 0
local knownToken = ARGV[2] + 0${CLOCK}`;

const SURVEY = `${RECORDS}
local function info(section, field)
  local report = redis.pcall('INFO', section)
  local _, at = string.find(report.err and '' or report, field, 1, true)
  return at and string.match(report, '^%w+', at + 1)
end
-- The replication id changes with each promotion and restart, and so whenever the clock may be another.
local server = info('replication', 'master_replid:') or 'unknown'

if lastToken < knownToken then
  -- A new server that lacks a grant may lack the locks of holders that are still at work. A caller
  -- that knows of no token can only suspect that, and does so of a server that has just started.
  if server ~= caller.server then
    local uptime = knownToken == ${SOME_TOKEN} and info('server', 'uptime_in_seconds:') or 0
    resetAt = now - 1000 * math.max(uptime - 1, 0)
    call('SET', reset, format('%d', resetAt))
  end
  lastToken = knownToken
  call('SET', counter, format('%d', lastToken))
end`;

/** The clock keeps tokens rising when the counter is lost, and the counter when the clock goes back. */
const NEXT_TOKEN = `
lastToken = lastToken < micros and micros or lastToken + 1
call('SET', KEYS[4], string.format('%d', lastToken))`;

/** Ends the script unless the lock is free and it is the caller's turn. */
const WAIT_FOR_TURN = `
local function busyFor()
  if stored then
    -- A lease whose end was set by another clock starts over on this one.
    if (lock.holder ~= '' and lock.server ~= server) or lock.heldUntil > now + lock.hold then
      lock.server = server
      save()
    end
    local left = lock.holder ~= '' and call('PTTL', lockKey) - ${MAX_SKEW_MS} or lock.heldUntil - now
    if left > 0 then return left end
  end
  if resetAt <= now and now < resetAt + caller.ttl then return resetAt + caller.ttl - now end
end

local pause, waited = busyFor(), ARGV[3] + 0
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
 * ARGV[3] is how long the caller has waited, or -1 if it will not queue. With ARGV[4], the life of
 * the key, a free lock is stored as the caller spelt it, and the reply is its token. A server id
 * that is out of date does no harm there, since it matches no later one.
 *
 * Any other reply has the last token, the server and 1 for a grant; then how long ago the last hold
 * ended, or else when to ask again. To its holder it grants the lock anew.
 */
export const ACQUIRE = new LuaScript(
  'lock',
  'repeatable',
  `${READ}
if ARGV[4] and not stored and lastToken >= knownToken and (resetAt + ARGV[4]) * 1000 < micros
  and call('EXISTS', KEYS[2]) == 0 then ${NEXT_TOKEN}
  call('SET', KEYS[1], ARGV[1], 'PX', ARGV[4])
  return lastToken
end
${SURVEY}
if lock.holder ~= id then ${WAIT_FOR_TURN}
  if caller.hold > 0 then caller.heldUntil, caller.heldBefore = now + caller.hold, lock.heldUntil end
  lock = caller
end
${NEXT_TOKEN}
lock.server = server
save()
return { lastToken, server, 1, now - lock.heldBefore }`,
);

/** Replies with the last token, the server, and 1 if the caller still held the lock. */
export const RENEW = new LuaScript(
  'renew',
  'repeatable',
  `${READ}${SURVEY}
if lock.holder ~= id then return { lastToken, server, 0 } end
lock.server = server
save()
return { lastToken, server, 1 }`,
);

/**
 * Takes the caller out of the lock or its queue, and wakes whoever is next. With ARGV[2] the work
 * did not run, and so leaves no hold. Replies with 1 if the caller held the lock.
 */
export const RELEASE = new LuaScript(
  'unlock',
  'write',
  `
local call = redis.call
local stored = call('GET', KEYS[1])
if stored == ARGV[1] and call('EXISTS', KEYS[2]) == 0 then return call('DEL', KEYS[1]) end
${CLOCK}${RECORDS}
local isHolder = lock.holder == id
if not isHolder then
  leaveQueue(id)
elseif lock.hold == 0 then
  call('DEL', lockKey)
else
  lock.heldUntil = ARGV[2] and lock.heldBefore or math.max(lock.heldUntil, now)
  lock.ttl, lock.holder = 0, ''
  save()
end
local first = (isHolder or lock.holder == '') and firstInQueue()
-- An id begins with its app's channel. Without the right to publish, that app's polls still work.
if first then redis.pcall('PUBLISH', string.match(first, '^(.*):'), lockKey) end
return isHolder and 1 or 0`,
);
