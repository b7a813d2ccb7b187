import { LuaScript } from '../../client/index.js';

/** Bytes of one time: milliseconds since 1970. */
const TIME = 6;
/** How many hits move to the list together. Up to twice as many stay in the state. */
const CHUNK = 32;

/**
 * Counts hits by the rules of @nestjs/throttler's own storage, on the server's clock. The log of a
 * caller is the times at which its hits expire. The newest are in its state, so that a hit mostly
 * takes two commands; older ones go to a list, so that a high limit costs no more than a low one.
 *
 * For each hit: KEYS has its state; ARGV has ttl, limit and blockDuration. The reply has, for each,
 * the count, and the milliseconds left of the window and of the block, or -1 for none. A hit that
 * Redis refuses has its error in place of the count, and spoils no other.
 */
export const COUNT_HITS = new LuaScript(
  'throttle',
  'recorded',
  `
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
local call, sub, pack, unpack, max = redis.call, string.sub, struct.pack, struct.unpack, math.max
local HEAD, HEAD_SIZE = '>I${TIME}I${TIME}I4', ${2 * TIME + 4}

local function timeAt(times, index) return (unpack('>I${TIME}', times, ${TIME} * index + 1)) end

local function countUntil(times, limit)
  local low, high = 0, #times / ${TIME}
  if high == 0 or timeAt(times, high - 1) <= limit then return high end
  while low < high do
    local middle = (low + high - (low + high) % 2) / 2
    if timeAt(times, middle) <= limit then low = middle + 1 else high = middle end
  end
  return low
end

local function count(key, ttl, limit, blockDuration)
  local stored = call('GET', key)
  local windowEnd, blockEnd, listed, recent = 0, 0, 0, ''
  if stored then
    windowEnd, blockEnd, listed = unpack(HEAD, stored)
    recent = sub(stored, HEAD_SIZE + 1)
    if #recent > 0 and timeAt(recent, 0) <= now then
      recent = sub(recent, ${TIME} * countUntil(recent, now) + 1)
    end
  end
  if windowEnd <= now then windowEnd = now + ttl end
  local chunks = listed
  if blockDuration > 0 and blockEnd > 0 and blockEnd <= now then blockEnd, chunks, recent = 0, 0, '' end

  local hits, oldest = #recent / ${TIME}, nil
  while chunks > 0 and not oldest do
    local chunk = call('LINDEX', key .. ':older', -chunks) or ''
    local expired = countUntil(chunk, now)
    if ${TIME} * expired == #chunk then chunks = chunks - 1 else
      hits, oldest = hits + ${CHUNK} * chunks - expired, timeAt(chunk, expired)
    end
  end

  local blockedFor = -1
  if blockDuration > 0 and blockEnd > 0 then
    blockedFor = blockEnd - now
  elseif blockDuration <= 0 and hits >= limit then
    hits, blockedFor = hits + 1, (oldest or #recent > 0 and timeAt(recent, 0) or windowEnd) - now
  else
    local at = ${TIME} * countUntil(recent, now + ttl)
    hits, recent = hits + 1, sub(recent, 1, at) .. pack('>I${TIME}', now + ttl) .. sub(recent, at + 1)
    if blockDuration > 0 and hits > limit then blockEnd, blockedFor = now + blockDuration, blockDuration end
  end

  local moved
  if #recent > ${2 * CHUNK * TIME} then
    moved, recent, chunks = sub(recent, 1, ${CHUNK * TIME}), sub(recent, ${CHUNK * TIME + 1}), chunks + 1
  end
  local state = pack(HEAD, windowEnd, blockEnd, chunks) .. recent
  if state ~= stored then
    local newest = #recent > 0 and timeAt(recent, #recent / ${TIME} - 1) or 0
    local life = string.format('%d', max(windowEnd, blockEnd, newest, now + 1) - now)
    -- A full Redis refuses only a script's first write, so that is one which takes memory.
    call('SET', key, state, 'PX', life)
    if moved then
      call('RPUSH', key .. ':older', moved)
      call('LTRIM', key .. ':older', -chunks, -1)
      call('PEXPIRE', key .. ':older', life)
    end
  end
  return hits, windowEnd - now, blockedFor
end

local reply = {}
for i = 1, #KEYS do
  local at = 3 * i
  local isCounted, hits, window, block =
    pcall(count, KEYS[i], tonumber(ARGV[at - 2]), tonumber(ARGV[at - 1]), tonumber(ARGV[at]))
  if not isCounted then hits = type(hits) == 'table' and hits.err or tostring(hits) end
  reply[at - 2], reply[at - 1], reply[at] = hits, window or 0, block or -1
end
return reply`,
);
