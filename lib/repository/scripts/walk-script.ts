import { LuaScript } from '../../client/index.js';
import { COMPARISON_WEIGHT, CONDITIONS } from './conditions-lua.js';
import { PREAMBLE, STEP, STEP_BYTES, STEP_ITEMS } from './preamble-lua.js';
import { SORT_KEYS } from './sort-keys-lua.js';

/** Picks the path to walk, the driver, among those whose index is built. */
const CHOICE = `
local function measure(path)
  path.size = 0
  for _, stretch in ipairs(path.stretches) do
    path.size = path.size + call('ZLEXCOUNT', path.key, '[' .. stretch.from, '(' .. stretch.to)
  end
  return path
end

-- Walking in the wanted order can stop early. A much smaller path is cheaper to walk whole and sort.
local function chooseDriver(paths)
  for _, path in ipairs(paths) do
    if path.isExact and path.inOrder then return measure(path) end
  end
  local smallest, inOrder
  for _, path in ipairs(paths) do
    measure(path)
    if not smallest or path.size < smallest.size then smallest = path end
    if path.inOrder and (not inOrder or path.size < inOrder.size) then inOrder = path end
  end
  if not inOrder then return smallest end
  local walked = math.min(inOrder.size, (query.skip + query.take) * inOrder.size / math.max(smallest.size, 1))
  return smallest.size < walked and smallest or inOrder
end

local built, served = {}, {}
for at, path in ipairs(query.paths) do
  path.at, path.key = at, path.name and stem .. 'index:' .. path.name or IDS
  if not path.name or sizeOf(path) == total then
    built[#built + 1] = path
    for _, field in ipairs(path.serves) do served[field] = true end
  end
end
for _, path in ipairs(query.paths) do
  for _, field in ipairs(path.serves) do
    if not served[field] then return { 'unbuilt', field } end
  end
end
local driver = chooseDriver(built)
`;

/** `nextMember()` merges the stretches of the driver, and gives each member with its place. */
const MERGE = `
local function precedes(a, b)
  if query.descending then return isBefore(b, a) end
  return isBefore(a, b)
end

local function merge(length)
  local chunk = math.ceil(length / math.max(#driver.stretches, 1))
  local function advance(stream)
    if stream.at == #stream.members then
      if stream.at > 0 and stream.at < chunk then return false end
      stream.at, stream.members = 0, query.descending
        and call('ZREVRANGEBYLEX', driver.key, stream.to, stream.from, 'LIMIT', 0, chunk)
        or call('ZRANGEBYLEX', driver.key, stream.from, stream.to, 'LIMIT', 0, chunk)
      if not stream.members[1] then return false end
      stream[query.descending and 'to' or 'from'] = '(' .. stream.members[#stream.members]
    end
    stream.at = stream.at + 1
    stream.place = string.sub(stream.members[stream.at], #stream.prefix + 1)
    return true
  end

  -- The stream whose turn it is comes last.
  local streams, current = {}
  for _, stretch in ipairs(driver.stretches) do
    local stream = { prefix = stretch.prefix, from = '[' .. stretch.from, to = '(' .. stretch.to, at = 0, members = {} }
    if advance(stream) then streams[#streams + 1] = stream end
  end
  table.sort(streams, function(a, b) return precedes(b.place, a.place) end)

  return function()
    if current and advance(current) then
      local low, high = 1, #streams + 1
      while low < high do
        local middle = math.floor((low + high) / 2)
        if precedes(current.place, streams[middle].place) then low = middle + 1 else high = middle end
      end
      table.insert(streams, low, current)
    end
    current = table.remove(streams)
    if current then return current.members[current.at], current.place end
  end
end
`;

/**
 * One step of a query: it walks a little way along one path, and holds each entity's hash against
 * the filters. It only reads, so it can run on a replica, and it passes over what has expired. Where
 * it stops is a place in an index, and so is valid on any node.
 *
 * ARGV[4] is a `WalkRequest`. Replies with a `WalkReply`, or with a word for why it cannot answer.
 */
export const WALK = new LuaScript(
  'repository query',
  'read',
  String.raw`${PREAMBLE}${SORT_KEYS}${CONDITIONS}
if isLost() then return { 'lost' } end
local query, expired = cjson.decode(ARGV[4]), countExpired()
${CHOICE}${MERGE}
local skip, take, count, passed, rows = query.skip, query.take, 0, 0, {}
local function answer(cursor)
  return { census(expired, total), driver.at, cursor, skip, count, passed, rows }
end

-- The size of the driver without the expired, unless finding those takes too long.
local function countLive()
  if not driver.name then return total - expired end
  if expired > ${STEP} then return nil end
  local live, work = driver.size, 0
  for _, id in ipairs(expired > 0 and call('ZRANGEBYSCORE', EXPIRY, '-inf', now() - 1) or {}) do
    local keys = listedUnder(id, driver)
    work = work + #keys * #driver.stretches
    if work > ${STEP_ITEMS} then return nil end
    for _, key in ipairs(keys) do
      for _, stretch in ipairs(driver.stretches) do
        if isWithin(key .. '\0' .. id, stretch.from, stretch.to) then live = live - 1 end
      end
    end
  end
  return live
end

local live = query.yields == 'count' and driver.isExact and countLive()
if live then
  count = live
  return answer(false)
end

-- Where every member counts, an offset is a jump by rank.
local length, left = ${STEP}, driver.size
if driver.isExact and driver.inOrder and expired == 0 then
  if skip >= left then return answer(false) end
  local only = not driver.stretches[2] and driver.stretches[1]
  if skip > 0 and only then
    local rank = call('ZLEXCOUNT', driver.key, '-', '(' .. only.from) + (query.descending and left - skip or skip)
    only[query.descending and 'to' or 'from'] = call('ZRANGE', driver.key, rank, rank)[1]
    left, skip = left - skip, 0
  end
  length = math.min(length, skip + take)
end

local function isLive(id)
  -- A replica before Redis 7 shows a script an expired key until the master has deleted it.
  return isStored(id) and (expired == 0 or call('PTTL', records .. id) ~= 0)
end

local function load(row)
  row[3] = call('HGETALL', records .. row[1])
  for at = 2, #row[3], 2 do bytes = bytes + #row[3][at] end
end

local function placeOf(id)
  if not query.order then return id end
  local key = sortKey(query.order.type, call('HGET', records .. id, query.order.field))
  bytes = bytes + #key * ${COMPARISON_WEIGHT}
  return key .. '\0' .. id
end

-- Out of order, a row is loaded only once it is known to be wanted.
local loads = driver.inOrder and query.load or skip == 0 and query.load >= total and total or 0
local nextMember, cursor = merge(length), false
for _ = 1, math.min(length, left) do
  local member
  member, cursor = nextMember()
  left = left - 1
  local id = idIn(member, driver.width)
  if isLive(id) then
    passed = passed + 1
    local place = passes(query.filters, id) and (driver.inOrder and driver.name and cursor or placeOf(id))
    if place and not driver.inOrder and query.after and not precedes(query.after, place) then place = false end
    if place and driver.inOrder and skip > 0 then skip = skip - 1
    elseif place then
      count = count + 1
      if query.yields ~= 'count' then rows[count] = { id, query.yields == 'places' and place or '' } end
      if count <= loads then load(rows[count]) end
    end
  end
  if driver.inOrder and count == take or bytes > ${STEP_BYTES} then break end
end

if not driver.inOrder then
  local isWhole = query.isFirst and left == 0
  if isWhole or count > skip + take then table.sort(rows, function(a, b) return precedes(a[2], b[2]) end) end
  for at = count, skip + take + 1, -1 do rows[at] = nil end
  for at = skip + 1, isWhole and loads == 0 and math.min(#rows, skip + query.load) or 0 do
    if bytes > ${STEP_BYTES} then break end
    load(rows[at])
  end
end
return answer(left > 0 and cursor)`,
);
