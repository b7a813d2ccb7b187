import { LuaScript } from '../../client/index.js';
import { PREAMBLE, STEP, STEP_BYTES } from './preamble-lua.js';
import { SORT_KEYS } from './sort-keys-lua.js';

/** Lua goes through a value that it compares byte by byte, which costs far more than sending it. */
const COMPARISON_WEIGHT = 32;

/**
 * One step of a query: it walks a stretch of one index, the driver, and holds each entity's hash
 * against the conditions. It only reads, so it can run on a replica, and it passes over what has
 * expired. The cursor is a member of the index, and so is valid on any node.
 *
 * ARGV[3] is a `StepRequest`, ARGV[4] the cursor, and the values of the bounds follow. Replies with a
 * `StepReply`, or with the name of a field whose index is not built.
 */
export const WALK = new LuaScript(
  'repository query',
  'read',
  String.raw`${PREAMBLE}${SORT_KEYS}
local query, cursor = cjson.decode(ARGV[3]), ARGV[4] ~= '' and ARGV[4]
local total, expired = call('ZCARD', IDS), countExpired()

-- Lua's own comparison follows the server's locale.
local function isBefore(a, b)
  for at = 1, math.min(#a, #b) do
    local x, y = string.byte(a, at), string.byte(b, at)
    if x ~= y then return x < y end
  end
  return #a < #b
end

local function holds(range, key)
  if range.only then return key == range.only end
  key = key .. '\0'
  return not isBefore(key, range.from) and isBefore(key, range.to)
end

-- Each range becomes the members from 'from' up to, but without, 'to'.
local conditions, fields, nextValue = {}, {}, 5
for at, range in ipairs(query.ranges) do
  range.at, range.key, range.from, range.to = at, IDS, '', '\255'
  if range.field then
    locate(range)
    if call('ZCARD', range.key) ~= total then return range.field end
  end
  if range.bounds[1] then
    conditions[#conditions + 1], fields[#fields + 1], range.from = range, range.field, '='
  end
  for _, bound in ipairs(range.bounds) do
    local key = sortKey(range.type, bound ~= 'null' and ARGV[nextValue])
    nextValue = nextValue + 1
    if bound == 'gt' then range.from = key .. '\1'
    elseif bound == 'gte' then range.from = key .. '\0'
    elseif bound == 'lt' then range.to = key .. '\0'
    elseif bound == 'lte' then range.to = key .. '\1'
    else range.from, range.to, range.only = key .. '\0', key .. '\1', key end
  end
  range.size = call('ZLEXCOUNT', range.key, '[' .. range.from, '(' .. range.to)
end

-- Walking in the wanted order can stop early. A much smaller range is cheaper to fetch and sort.
local function chooseDriver()
  local smallest, inOrder
  for _, range in ipairs(query.ranges) do
    if not smallest or range.size < smallest.size then smallest = range end
    if range.inOrder and (not inOrder or range.size < inOrder.size) then inOrder = range end
  end
  local walked = math.min(inOrder.size, (query.skip + query.take) * inOrder.size / math.max(smallest.size, 1))
  return smallest.size < walked and smallest or inOrder
end

local driver = query.ranges[query.driver] or chooseDriver()
local isAlone = not conditions[1] or not conditions[2] and conditions[1] == driver
local skip, take, found = query.skip, query.take, {}
if not driver.inOrder then skip, take = 0, math.huge end

local function answer(count)
  return { expired, driver.at, cursor, skip, count, found }
end

if query.yields == 'count' and isAlone and not cursor then
  if driver.key == IDS then return answer(total - expired) end
  if expired <= ${STEP} then
    local count = driver.size
    for _, id in ipairs(expired > 0 and call('ZRANGEBYSCORE', EXPIRY, '-inf', now() - 1) or {}) do
      local key = entriesOf(id)[driver.name]
      if key and holds(driver, key) then count = count - 1 end
    end
    return answer(count)
  end
end

-- Where every member counts, an offset is a jump by rank.
local length = ${STEP}
if isAlone and not cursor and expired == 0 then
  if skip >= driver.size then return answer(0) end
  if skip > 0 then
    local before = call('ZLEXCOUNT', driver.key, '-', '(' .. driver.from)
    local rank = before + (query.descending and driver.size - skip or skip - 1)
    cursor, skip = call('ZRANGE', driver.key, rank, rank)[1], 0
  end
  length = math.min(length, take)
end

local from, to = '[' .. driver.from, '(' .. driver.to
local members = query.descending
  and call('ZREVRANGEBYLEX', driver.key, cursor and '(' .. cursor or to, from, 'LIMIT', 0, length)
  or call('ZRANGEBYLEX', driver.key, cursor and '(' .. cursor or from, to, 'LIMIT', 0, length)

local count, bytes = 0, 0

local function matches(id)
  if not isStored(id) then return false end
  -- A replica before Redis 7 shows a script an expired key until the master has deleted it.
  if expired > 0 and call('PTTL', records .. id) == 0 then return false end
  local values = fields[1] and call('HMGET', records .. id, unpack(fields))
  for at, range in ipairs(conditions) do
    bytes = bytes + #(values[at] or '') * ${COMPARISON_WEIGHT}
    if not holds(range, sortKey(range.type, values[at])) then return false end
  end
  return true
end

for _, member in ipairs(members) do
  cursor = member
  local id = driver.field and string.sub(member, string.find(member, '\0', 1, true) + 1) or member
  if matches(id) then
    if skip > 0 then skip = skip - 1 else
      count = count + 1
      if query.yields == 'ids' then found[count] = { id } end
      if query.yields == 'entities' then
        local hash, order = call('HGETALL', records .. id), query.sortBy
        for at = 2, #hash, 2 do bytes = bytes + #hash[at] end
        found[count] = { id, hash }
        if order and not driver.inOrder then
          found[count][3] = sortKey(order.type, call('HGET', records .. id, order.field)) .. '\0' .. id
        end
      end
    end
  end
  if count == take or bytes > ${STEP_BYTES} then return answer(count) end
end
if #members < length then cursor = false end
return answer(count)`,
);
