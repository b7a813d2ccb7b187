import { LuaScript } from '../../client/index.js';
import { NULL_MARK } from '../layout.js';
import { BOOKKEEPING } from './bookkeeping-lua.js';
import { PREAMBLE } from './preamble-lua.js';
import { SORT_KEYS } from './sort-keys-lua.js';

/**
 * Saves, updates and deletes. Each change is checked in full before its first write, and one that is
 * refused does not stop the next.
 *
 * ARGV 3 to 6: the declared indexes, the version's field, the TTL, and whether to check the ACL.
 * Then for each change: kind, id, expected version, the counts of the two lists, and the lists.
 *
 * Replies with the number of expired entities, and a result for each change: a number (the version,
 * or how many were deleted), or a list that starts with a word.
 */
export const WRITE = new LuaScript(
  'repository write',
  'recorded',
  `${PREAMBLE}${SORT_KEYS}${BOOKKEEPING}
local versionField, ttl = ARGV[4], tonumber(ARGV[5])

-- A refusal halfway would leave half a write.
if ARGV[6] ~= '' and redis.acl_check_cmd then
  for command in string.gmatch('HSET HDEL HLEN HGET HGETALL UNLINK PERSIST PEXPIREAT PTTL ZADD ZREM ZRANGEBYLEX TYPE EXISTS', '%S+') do
    local key = string.find(command, '^Z') and IDS or records .. ARGV[8]
    local arity = ({ HSET = 4, HDEL = 3, HGET = 3, PEXPIREAT = 3, ZADD = 4, ZREM = 3, ZRANGEBYLEX = 4 })[command]
    if not redis.acl_check_cmd(unpack({ command, key, '0', '0' }, 1, arity or 2)) then
      return redis.error_reply('NOPERM this user may not ' .. command .. ' ' .. key)
    end
  end
  now()
end

local mayExpire = call('ZCARD', EXPIRY) > 0
if ttl then now() end
local reply = { mayExpire and countExpired() or 0 }
openCatalog(ARGV[3])

-- ARGV[first] to ARGV[middle] are names and values; the rest, up to ARGV[last], absent properties.
-- A value replaces the mark for null, and the mark a value.
local function obsoleteFields(first, middle, last)
  local fields = {}
  for at = first, middle, 2 do
    fields[#fields + 1] = string.match(ARGV[at], '^${NULL_MARK}(.*)') or '${NULL_MARK}' .. ARGV[at]
  end
  for at = middle + 1, last do
    fields[#fields + 1], fields[#fields + 2] = ARGV[at], '${NULL_MARK}' .. ARGV[at]
  end
  return fields
end

local function write(kind, id, expected, first, middle, last)
  local key = records .. id
  local found = call('TYPE', key).ok
  local exists = found == 'hash'
  if not exists and found ~= 'none' then return { 'occupied', found } end
  if belongsToAnother(id) then return { 'foreign' } end

  if kind == 'delete' then
    forget(id)
    return call('UNLINK', key)
  end
  if kind == 'update' and not exists then return { 'absent' } end

  local version = 0
  if versionField ~= '' then
    local stored = exists and tonumber(call('HGET', key, versionField) or '') or 0
    if expected and expected ~= stored then return { 'conflict', stored } end
    version = stored + 1
    ARGV[first + 1] = version
  end

  local old, new
  if indexes[1] then
    local pending = {}
    for at = first, middle, 2 do pending[ARGV[at]] = ARGV[at + 1] end
    for _, index in ipairs(indexes) do
      if pending['${NULL_MARK}' .. index.field] then pending[index.field] = false end
    end
    for at = middle + 1, last do pending[ARGV[at]] = false end
    old, new = entriesOf(id), entriesFor(id, pending)
    for _, index in ipairs(indexes) do
      -- A value that the entity already has is no new claim, though its entry may be missing.
      local rival = rivalFor(id, index, new[index.name])
      if rival and sortKey(index.type, call('HGET', key, index.field)) ~= new[index.name] then
        return { 'taken', index.field, rival }
      end
    end
  end

  -- First, since Redis holds only a script's first write against maxmemory, and a removal passes.
  call('ZADD', IDS, '0', id)
  call('HSET', key, unpack(ARGV, first, middle))
  if exists and call('HLEN', key) * 2 > middle - first + 1 then
    call('HDEL', key, unpack(obsoleteFields(first, middle, last)))
  end
  if new then moveEntries(id, old, new) end

  local result = kind == 'update' and { 'updated', call('HGETALL', key) } or version
  if ttl then
    call('ZADD', EXPIRY, now() + ttl, id)
    call('PEXPIREAT', key, now() + ttl)
  elseif kind == 'update' then
    noteExpiry(id)
  else
    if exists then call('PERSIST', key) end
    if mayExpire then call('ZREM', EXPIRY, id) end
  end
  return result
end

local at = 7
while ARGV[at] do
  local middle = at + 4 + ARGV[at + 3]
  local last = middle + ARGV[at + 4]
  reply[#reply + 1] = write(ARGV[at], ARGV[at + 1], tonumber(ARGV[at + 2]), at + 5, middle, last)
  at = last + 1
end
return reply`,
);
