import { LuaScript } from '../../client/index.js';

/**
 * Counts hits by the rules of @nestjs/throttler's own storage, on the server's clock.
 *
 * For each hit: KEYS are its state and its log; ARGV are ttl, limit and blockDuration. The reply
 * has, for each, the count, and the milliseconds left of the window and of the block, or -1 for
 * none. A hit that Redis refuses has its error in place of the count, and spoils no other.
 */
export const COUNT_HITS = new LuaScript(
  'throttle',
  'recorded',
  `
local time = redis.call('TIME')
local micros = time[1] * 1000000 + time[2]
local now = math.floor(micros / 1000)
-- Redis would format a number anew for each command, and slowly.
local function text(number) return string.format('%d', number) end
local nowText = text(now)
local afterNow = '(' .. nowText

-- A full Redis refuses only a script's first write, so that is always one which takes memory.
local function count(state, log, ttl, limit, blockDuration, id)
  local windowEnd, blockEnd = string.match(redis.call('GET', state) or '0 0', '(%d+) (%d+)')
  windowEnd, blockEnd = tonumber(windowEnd), tonumber(blockEnd)
  local function save()
    -- The end of a block empties the log, so it must be known for as long as the log lasts.
    local life = math.max(windowEnd - now, blockEnd - now, redis.call('PTTL', log), 1)
    redis.call('SET', state, text(windowEnd) .. ' ' .. text(blockEnd), 'PX', text(life))
  end
  if windowEnd <= now then
    windowEnd = now + ttl
    save()
  end
  if blockDuration > 0 and blockEnd > 0 and blockEnd <= now then
    blockEnd = 0
    save()
    redis.call('UNLINK', log)
  end

  local hits = redis.call('ZCOUNT', log, afterNow, '+inf')
  if blockDuration > 0 and blockEnd > 0 then return hits, windowEnd - now, blockEnd - now end
  if blockDuration <= 0 and hits >= limit then
    local oldest = redis.call('ZRANGEBYSCORE', log, afterNow, '+inf', 'WITHSCORES', 'LIMIT', 0, 1)
    return hits + 1, windowEnd - now, (oldest[2] or windowEnd) - now
  end

  redis.call('ZADD', log, text(now + ttl), text(id))
  redis.call('ZREMRANGEBYSCORE', log, '-inf', nowText)
  if hits == 0 or redis.call('PTTL', log) < ttl then redis.call('PEXPIRE', log, text(ttl)) end
  if hits + 1 <= limit or blockDuration <= 0 then return hits + 1, windowEnd - now, -1 end
  blockEnd = now + blockDuration
  save()
  return hits + 1, windowEnd - now, blockDuration
end

local reply = {}
for i = 1, #KEYS / 2 do
  local at = 3 * i
  -- A hit takes over a microsecond, so the next run's ids begin above these.
  local isCounted, hits, window, block = pcall(count, KEYS[2 * i - 1], KEYS[2 * i],
    tonumber(ARGV[at - 2]), tonumber(ARGV[at - 1]), tonumber(ARGV[at]), micros + i)
  if not isCounted then hits = type(hits) == 'table' and hits.err or tostring(hits) end
  reply[at - 2], reply[at - 1], reply[at] = hits, window or 0, block or -1
end
return reply`,
);
