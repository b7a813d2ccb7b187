import { LuaScript } from '../../client/index.js';
import { NULL_MARK } from '../layout.js';
import { BOOKKEEPING } from './bookkeeping-lua.js';
import { CONDITIONS } from './conditions-lua.js';
import { INCREMENT } from './increment-lua.js';
import { PREAMBLE, STEP_BYTES, STEP_ITEMS } from './preamble-lua.js';
import { SORT_KEYS } from './sort-keys-lua.js';

/**
 * Applies changes. Each is checked in full before its first write, and one that is refused does not
 * stop the next.
 *
 * ARGV 4 to 7: the declared indexes, the version's field, the class's TTL, and whether to check the
 * ACL. Then runs of like changes: kind, TTL, the numbers of changes, of written and of removed
 * fields, the names of both, and the values of each change. Their keys are those of KEYS after the
 * first.
 *
 * Replies with a `Census`, and a result for each change: a number (the version,
 * or how many were deleted), or a list that starts with a word.
 *
 * @param extension Lua that may define `prepare(id, fields)`, to amend a change or to refuse it.
 */
const bodyWith = (extension = ''): string => `${PREAMBLE}${SORT_KEYS}${BOOKKEEPING}
local ARGV, KEYS, unpack, type, sub, try = ARGV, KEYS, unpack, type, string.sub, redis.pcall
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

local reply, expired = { false }, countExpired()
openCatalog(ARGV[4])

-- Of the run: the names and values to write, the fields that these end, and what the indexes will
-- see, where false is no value.
local kind, isWhole, fields, obsolete, pending, mustClear

local function refusedClaim(id, index, keys)
  local held
  for _, key in ipairs(keys) do
    local rival = isClaim(key) and (rebuild == 'lost' or rivalFor(id, index, key))
    -- A value that the entity already has is no new claim, though its entry may be missing.
    held = held or rival and keySet(keysFor(id, index, {}))
    if rival and not held[key] then return rival == true and { 'lost' } or { 'taken', index.name, rival } end
  end
end

-- The arguments of one ZADD for all that are written.
local listed = {}

local function write(key, ttl)
  local id, left = sub(key, #records + 1), call('PTTL', key)
  local exists = left ~= -2
  -- A plain save reads nothing, so its HSET is the first to mind the type.
  if exists and (kind ~= 'save' or versionField ~= '' or indexes[1]) and not isStored(id) then
    return { 'occupied', call('TYPE', key).ok }
  end
  if belongsToAnother(id) then return { 'foreign' } end
  if exists and kind == 'insert' then return { 'exists' } end
  local refusal = exists and prepare and prepare(id, fields)
  if refusal then return refusal end

  if kind == 'delete' then
    forget(id)
    return call('UNLINK', key)
  end
  if not exists and not isWhole then return { 'absent' } end

  local version = 0
  if versionField ~= '' and kind ~= 'expire' then
    local stored = exists and tonumber(call('HGET', key, versionField) or '') or 0
    if fields[2] ~= '' and fields[2] + 0 ~= stored then return { 'conflict', stored } end
    version = stored + 1
    fields[2] = version
  end

  local all
  if indexes[1] then
    for at = 1, #fields, 2 do pending[fields[at]] = fields[at + 1] end
    all = allKeysFor(id, pending)
    for at, index in ipairs(indexes) do
      refusal = index.unique and refusedClaim(id, index, all[at])
      if refusal then return refusal end
    end
  end

  if ttl == '' or ttl == 'keep' and not exists then ttl = classTtl or isWhole and 'none' or 'keep' end
  local expiresAt = ttl ~= 'none' and ttl ~= 'keep' and now() + ttl

  -- First, since Redis holds only a script's first write against maxmemory, and a removal passes.
  local added = (exists and try or call)('HSET', key, unpack(fields))
  if type(added) == 'table' then
    if not isStored(id) then return { 'occupied', call('TYPE', key).ok } end
    added = call('HSET', key, unpack(fields))
  end
  listed[#listed + 1], listed[#listed + 2] = '0', id
  if exists and (added > 0 or mustClear) and call('HLEN', key) * 2 > #fields then
    call('HDEL', key, unpack(obsolete))
  end
  if all then moveEntries(id, all) end

  if ttl == 'none' then
    if left >= 0 then call('PERSIST', key) end
    if mayExpire then call('ZREM', EXPIRY, id) end
  elseif expiresAt then
    call('ZADD', EXPIRY, expiresAt, id)
    call('PEXPIREAT', key, expiresAt)
  else
    noteExpiry(id)
  end
  mayExpire = mayExpire or ttl ~= 'none'
  return isWhole and version or { 'done', kind == 'increment' and fields[#fields] or version }
end

local at, change = 8, 2
while ARGV[at] do
  local ttl, count, written, removed = ARGV[at + 1], ARGV[at + 2] + 0, ARGV[at + 3] + 0, ARGV[at + 4] + 0
  kind, fields, obsolete, pending, mustClear = ARGV[at], {}, {}, {}, removed > 0
  isWhole, at = kind == 'save' or kind == 'insert', at + 4
  for n = 1, written + removed do
    local name = ARGV[at + n]
    -- A value replaces the mark for null, and the mark a value.
    local null = string.match(name, '^${NULL_MARK}(.*)')
    obsolete[n], pending[null or name], mustClear = null or '${NULL_MARK}' .. name, false, mustClear or null
    if n > written then obsolete[n + removed] = name else fields[2 * n - 1], fields[2 * n] = name, '' end
  end
  at = at + written + removed
  for _ = 1, count do
    for n = 1, written do fields[2 * n] = ARGV[at + n] end
    reply[change] = write(KEYS[change], ttl)
    at, change = at + written, change + 1
  end
  at = at + 1
end
if listed[1] then call('ZADD', IDS, unpack(listed)) end
reply[1] = census(expired, call('ZCARD', IDS))
return reply`;

/** The result of a change that must be sent again, as the script has done its share of work. */
export const PUT_OFF = -1;

const NAME = 'repository write';

export const WRITE = new LuaScript(NAME, 'recorded', bodyWith());

/** For one change. The hash is added after the reply is recorded, so that no record copies it. */
export const WRITE_AND_READ = new LuaScript(
  NAME,
  'recorded',
  bodyWith(),
  `
local key = KEYS[2]
if reply[2][1] == 'done' and redis.call('TYPE', key).ok == 'hash' then reply[2][3] = redis.call('HGETALL', key) end
return reply`,
);

/** The last name and value of each change are a field and what to add to it. */
export const WRITE_SUM = new LuaScript(
  NAME,
  'recorded',
  bodyWith(`${INCREMENT}
function prepare(id, fields)
  local sum, problem = sumOf(call('HGET', records .. id, fields[#fields - 1]), fields[#fields])
  if not sum then return { problem } end
  fields[#fields] = sum
end`),
);

/** Leaves alone the entities that do not pass the filters in the last argument, and puts off some. */
export const WRITE_IF_MATCHING = new LuaScript(
  NAME,
  'recorded',
  bodyWith(`${CONDITIONS}
local filters = cjson.decode(table.remove(ARGV))
function prepare(id)
  if itemsMet > ${STEP_ITEMS} or bytes > ${STEP_BYTES} then return ${PUT_OFF} end
  return not passes(filters, id) and 0
end`),
);
