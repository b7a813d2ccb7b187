import { type Effect, LuaScript } from '../../client/index.js';
import { BOOKKEEPING } from './bookkeeping-lua.js';
import { PREAMBLE, STEP, STEP_BYTES, STEP_ITEMS } from './preamble-lua.js';
import { SORT_KEYS } from './sort-keys-lua.js';

/** How many entities one run indexes. */
export const ADOPT_BATCH = 100;

/** These scripts bring the bookkeeping in line with the hashes, so a second run does no harm. */
function upkeep(name: string, body: string, effect: Effect = 'repeatable'): LuaScript {
  return new LuaScript(
    name,
    effect,
    `${PREAMBLE}${SORT_KEYS}${BOOKKEEPING}
local function adopt(id)
  local all = allKeysFor(id, {})
  call('ZADD', IDS, '0', id)
  if all[1] then moveEntries(id, all) end
  noteExpiry(id)
  return all
end

local bytes = 0
local function isSpent()
  return bytes > ${STEP_BYTES} or itemsMet > ${STEP_ITEMS}
end
${body}`,
  );
}

/** Forgets some expired entities. Replies with how many are left. */
export const SWEEP = upkeep(
  'repository sweep',
  `
openCatalog()
for _, id in ipairs(call('ZRANGEBYSCORE', EXPIRY, '-inf', now() - 1, 'LIMIT', 0, ${STEP})) do
  -- Others may have given it more time, or written it anew.
  if isStored(id) then adopt(id) else forget(id) end
  if isSpent() then break end
end
return countExpired()`,
);

/**
 * Adds the indexes of ARGV[4] to the catalog. ARGV[5] is `drop` to remove all others, or `finish`
 * after a scan of the database. ARGV[6] has types of properties to note. Replies with the number of
 * entities, the names of the indexes that do not list as many, whether a scan is due, and all types.
 */
export const SURVEY = upkeep(
  'repository reindex',
  `
local isFirst = not layout
openCatalog(ARGV[4])
if isFirst and not rebuild then
  rebuild = 'first'
  call('HSET', META, 'rebuild', rebuild)
end
if ARGV[5] == 'drop' then
  local all, kept = indexes, {}
  storeCatalog(ARGV[4])
  openCatalog()
  for _, index in ipairs(indexes) do kept[index.key] = true end
  for _, index in ipairs(all) do
    if not kept[index.key] then call('UNLINK', index.key, index.items) end
  end
  if not indexes[1] then call('UNLINK', ENTRIES) end
end

local uneven = {}
for _, index in ipairs(indexes) do
  if sizeOf(index) ~= total then uneven[#uneven + 1] = index.name end
end
if ARGV[5] == 'finish' and not uneven[1] then call('HDEL', META, 'rebuild', 'cursor') end

local types, hasChanged = cjson.decode(call('HGET', META, 'types') or '{}'), false
for _, pair in ipairs(cjson.decode(ARGV[6])) do
  hasChanged, types[pair[1]] = hasChanged or types[pair[1]] ~= pair[2], pair[2]
end
-- A full Redis is no reason to fail a boot.
if hasChanged then redis.pcall('HSET', META, 'types', cjson.encode(types)) end
return { total - countExpired(), uneven, rebuild and 1 or 0, cjson.encode(types) }`,
  // It shares a key with the writes, and only a record lets it be sent again behind one of them.
  'recorded',
);

/** ARGV[4] has the declared indexes, and ARGV[5] the fields to reply with, the id's first. */
const VISITS = `
openCatalog(ARGV[4])
local fields = cjson.decode(ARGV[5])

local function valuesOf(id)
  local values = call('HMGET', records .. id, unpack(fields))
  for _, value in ipairs(values) do bytes = bytes + #(value or '') end
  return values
end

-- Gives an 'Adoption'.
local function visit(id, values)
  local all = adopt(id)
  for at, index in ipairs(indexes) do
    for _, key in ipairs(index.unique and all[at] or {}) do
      local rival = isClaim(key) and rivalFor(id, index, key)
      if rival then return { id, values, index.name, rival } end
    end
  end
  return { id, values }
end
`;

/**
 * Takes in the hashes whose ids start at ARGV[6]. Replies for each: nothing if it is gone, an empty
 * list if it is no entity, or else an `Adoption`. Where hashes are large, it does only the first few.
 */
export const ADOPT = upkeep(
  'repository reindex',
  `${VISITS}
-- A hash such as 'user:1:settings' has none of the fields, or another id than '1:settings'.
local function isEntity(id, values)
  if belongsToAnother(id) then return false end
  if call('ZSCORE', IDS, id) then return true end
  if values[1] and values[1] ~= id and string.find(id, ':', 1, true) then return false end
  for _, value in ipairs(values) do
    if value then return true end
  end
  return false
end

local reply = {}
for at = 6, #ARGV do
  local id = ARGV[at]
  local values = isStored(id) and valuesOf(id)
  reply[at - 5] = values and (isEntity(id, values) and visit(id, values) or {})
  if isSpent() then break end
end
return reply`,
);

/**
 * Indexes the next few of the listed entities. The cursor is in Redis, so processes that build at
 * once share the work, and any of them goes on where one has died. Replies with a `BuildReply`.
 */
export const BUILD = upkeep(
  'repository reindex',
  `${VISITS}
local function progress()
  local size = call('ZCARD', IDS)
  local least = size
  for _, index in ipairs(indexes) do least = math.min(least, sizeOf(index)) end
  return least, size
end

local adoptions, done, hasWrapped = {}, progress(), false
if done < total then
  local cursor = call('HGET', META, 'cursor')
  local ids = call('ZRANGEBYLEX', IDS, cursor and '(' .. cursor or '-', '+', 'LIMIT', 0, ${ADOPT_BATCH})
  for _, id in ipairs(ids) do
    if isStored(id) then adoptions[#adoptions + 1] = visit(id, valuesOf(id)) else forget(id) end
    cursor = id
    if isSpent() then break end
  end
  hasWrapped = not ids[1]
  if ids[1] then call('HSET', META, 'cursor', cursor) end
  done, total = progress()
end
if hasWrapped or done == total then call('HDEL', META, 'cursor') end
return { done, total, hasWrapped and 1 or 0, adoptions }`,
);

/**
 * Removes what no hash stands behind from one stretch of the ids, or of the index named by ARGV[4].
 * It starts at ARGV[5], and replies with where the next stretch does.
 */
export const PRUNE = upkeep(
  'repository reindex',
  String.raw`
openCatalog()

local function lacksEntry(id)
  local entries = entriesOf(id)
  for _, index in ipairs(indexes) do
    if not entries[index.name] then return true end
  end
end

local pruned
for _, index in ipairs(indexes) do
  if index.name == ARGV[4] then pruned = index end
end
if ARGV[4] ~= '' and not pruned then return false end

local members = call('ZRANGEBYLEX', pruned and pruned.key or IDS, ARGV[5], '+', 'LIMIT', 0, ${STEP})
for _, member in ipairs(members) do
  if not pruned then
    if not isStored(member) or belongsToAnother(member) then forget(member)
    -- The scan passes over an id that this class refuses and another version of it has saved.
    elseif lacksEntry(member) then adopt(member) end
  else
    local id = idIn(member, string.byte(member) == 255 and 1 or #pruned.parts)
    if not call('ZSCORE', IDS, id) then forget(id) end
    local keys = listedUnder(id, pruned)
    itemsMet = itemsMet + #keys / 10
    if not keySet(keys)[string.sub(member, 1, -#id - 2)] then call('ZREM', pruned.key, member) end
  end
  if isSpent() then return '(' .. member end
end
return #members == ${STEP} and '(' .. members[#members]`,
);
