import { LuaScript } from '../../client/index.js';
import { NULL_MARK } from '../layout.js';
import { BOOKKEEPING } from './bookkeeping-lua.js';
import { CONDITIONS } from './conditions-lua.js';
import { INCREMENT } from './increment-lua.js';
import { PREAMBLE } from './preamble-lua.js';
import { SORT_KEYS } from './sort-keys-lua.js';

/**
 * Applies changes. Each is checked in full before its first write, and one that is refused does not
 * stop the next.
 *
 * ARGV 4 to 7: the declared indexes, the version's field, the class's TTL, and whether to check the
 * ACL. Then runs of like changes: kind, TTL, the lengths of a change's two lists, the number of
 * changes, and the lists of each. Their keys are those of KEYS after the first.
 *
 * Replies with the numbers of expired and of listed entities, and a result for each change: a number
 * (the version, or how many were deleted), or a list that starts with a word.
 *
 * @param extension Lua that may define `prepare(id, middle)`, to amend a change or to refuse it.
 */
const bodyWith = (extension = ''): string => `${PREAMBLE}${SORT_KEYS}${BOOKKEEPING}
local ARGV, unpack, type, sub, try = ARGV, unpack, type, string.sub, redis.pcall
local versionField, classTtl, prepare = ARGV[5], tonumber(ARGV[6])
${extension}

-- A refusal halfway would leave half a write.
if ARGV[7] ~= '' and redis.acl_check_cmd then
  for command in string.gmatch('HSET HDEL HLEN HGET HGETALL UNLINK PERSIST PEXPIREAT PTTL ZADD ZREM ZRANGEBYLEX TYPE EXISTS', '%S+') do
    local key = string.find(command, '^Z') and IDS or KEYS[2]
    local arity = ({ HSET = 4, HDEL = 3, HGET = 3, PEXPIREAT = 3, ZADD = 4, ZREM = 3, ZRANGEBYLEX = 4 })[command]
    if not redis.acl_check_cmd(unpack({ command, key, '0', '0' }, 1, arity or 2)) then
      return redis.error_reply('NOPERM this user may not ' .. command .. ' ' .. key)
    end
  end
  now()
end

local mayExpire = call('ZCARD', EXPIRY) > 0
local reply = { mayExpire and countExpired() or 0, 0 }
openCatalog(ARGV[4])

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

local function pendingFields(first, middle, last)
  local pending = {}
  for at = first, middle, 2 do
    local absent = string.match(ARGV[at], '^${NULL_MARK}(.*)')
    pending[absent or ARGV[at]] = not absent and ARGV[at + 1]
  end
  for at = middle + 1, last do pending[ARGV[at]] = false end
  return pending
end

local function refusedClaim(id, index, entry)
  local held
  for _, key in ipairs(keysIn(entry)) do
    local rival = isClaim(key) and (rebuild == 'lost' or rivalFor(id, index, key))
    -- A value that the entity already has is no new claim, though its entry may be missing.
    held = held or rival and keySet(entryFor(id, index, {}))
    if rival and not held[key] then return rival == true and { 'lost' } or { 'taken', index.name, rival } end
  end
end

-- The arguments of one ZADD for all that are written.
local listed = {}

local function write(key, kind, ttl, first, middle, last)
  local id, size = sub(key, #records + 1), try('HLEN', key)
  if type(size) == 'table' then
    local found = call('TYPE', key).ok
    return found == 'hash' and call('HLEN', key) or { 'occupied', found }
  end
  local exists, isWhole = size > 0, kind == 'save' or kind == 'insert'
  if belongsToAnother(id) then return { 'foreign' } end
  if exists and kind == 'insert' then return { 'exists' } end
  local refusal = exists and prepare and prepare(id, middle)
  if refusal then return refusal end

  if kind == 'delete' then
    forget(id)
    return call('UNLINK', key)
  end
  if not exists and not isWhole then return { 'absent' } end

  local version = 0
  if versionField ~= '' and kind ~= 'expire' then
    local stored = exists and tonumber(call('HGET', key, versionField) or '') or 0
    if ARGV[first + 1] ~= '' and ARGV[first + 1] + 0 ~= stored then return { 'conflict', stored } end
    version = stored + 1
    ARGV[first + 1] = version
  end

  local old, new
  if indexes[1] then
    old, new = entriesOf(id), entriesFor(id, pendingFields(first, middle, last))
    for _, index in ipairs(indexes) do
      refusal = index.unique and refusedClaim(id, index, new[index.name])
      if refusal then return refusal end
    end
  end

  if ttl == '' or ttl == 'keep' and not exists then ttl = classTtl or isWhole and 'none' or 'keep' end
  local expiresAt = ttl ~= 'none' and ttl ~= 'keep' and now() + ttl

  -- First, since Redis holds only a script's first write against maxmemory, and a removal passes.
  size = size + call('HSET', key, unpack(ARGV, first, middle))
  listed[#listed + 1], listed[#listed + 2] = '0', id
  if size * 2 > middle - first + 1 then
    call('HDEL', key, unpack(obsoleteFields(first, middle, last)))
  end
  if new then moveEntries(id, old, new) end

  if ttl == 'none' then
    if exists then call('PERSIST', key) end
    if mayExpire then call('ZREM', EXPIRY, id) end
  elseif expiresAt then
    call('ZADD', EXPIRY, expiresAt, id)
    call('PEXPIREAT', key, expiresAt)
  else
    noteExpiry(id)
  end
  mayExpire = mayExpire or ttl ~= 'none'
  return isWhole and version or { 'done', kind == 'increment' and ARGV[middle] or nil }
end

local at, change = 8, 2
while ARGV[at] do
  local kind, ttl, written, removed, count = ARGV[at], ARGV[at + 1], ARGV[at + 2] + 0, ARGV[at + 3] + 0, ARGV[at + 4]
  at = at + 5
  for _ = 1, count + 0 do
    reply[change + 1] = write(KEYS[change], kind, ttl, at, at + written - 1, at + written + removed - 1)
    at, change = at + written + removed, change + 1
  end
end
if listed[1] then call('ZADD', IDS, unpack(listed)) end
reply[2] = call('ZCARD', IDS)
return reply`;

const NAME = 'repository write';

export const WRITE = new LuaScript(NAME, 'recorded', bodyWith());

/** For one change. The hash is added after the reply is recorded, so that no record copies it. */
export const WRITE_AND_READ = new LuaScript(
  NAME,
  'recorded',
  bodyWith(),
  `
local key = KEYS[2]
if reply[3][1] == 'done' and redis.call('TYPE', key).ok == 'hash' then reply[3][2] = redis.call('HGETALL', key) end
return reply`,
);

/** The last name and value of each change are a field and what to add to it. */
export const WRITE_SUM = new LuaScript(
  NAME,
  'recorded',
  bodyWith(`${INCREMENT}
function prepare(id, middle)
  local sum, problem = sumOf(call('HGET', records .. id, ARGV[middle - 1]), ARGV[middle])
  if not sum then return { problem } end
  ARGV[middle] = sum
end`),
);

/** Leaves alone the entities that do not pass the filters in the last argument. */
export const WRITE_IF_MATCHING = new LuaScript(
  NAME,
  'recorded',
  bodyWith(`${CONDITIONS}
local filters = cjson.decode(table.remove(ARGV))
function prepare(id)
  return not passes(filters, id) and 0
end`),
);
