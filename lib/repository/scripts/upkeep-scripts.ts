import { type Effect, LuaScript } from '../../client/index.js';
import { BOOKKEEPING } from './bookkeeping-lua.js';
import { PREAMBLE, STEP, STEP_BYTES } from './preamble-lua.js';
import { SORT_KEYS } from './sort-keys-lua.js';

/** These scripts bring the bookkeeping in line with the hashes, so a second run does no harm. */
function upkeep(name: string, body: string, effect: Effect = 'repeatable'): LuaScript {
  return new LuaScript(
    name,
    effect,
    `${PREAMBLE}${SORT_KEYS}${BOOKKEEPING}
local function adopt(id)
  local old, new = entriesOf(id), entriesFor(id, {})
  call('ZADD', IDS, '0', id)
  moveEntries(id, old, new)
  noteExpiry(id)
  return new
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
end
return countExpired()`,
);

/**
 * Adds the indexes of ARGV[3] to the catalog, and with ARGV[4] drops all others. Replies with the
 * number of entities, and the names of the indexes that do not have as many entries.
 */
export const SURVEY = upkeep(
  'repository reindex',
  `
openCatalog(ARGV[3])
if ARGV[4] ~= '' then
  local all, kept = indexes, {}
  storeCatalog(ARGV[3])
  openCatalog()
  for _, index in ipairs(indexes) do kept[index.key] = true end
  for _, index in ipairs(all) do
    if not kept[index.key] then call('UNLINK', index.key) end
  end
  if not indexes[1] then call('UNLINK', ENTRIES) end
end

local size, uneven = call('ZCARD', IDS), {}
for _, index in ipairs(indexes) do
  if call('ZCARD', index.key) ~= size then uneven[#uneven + 1] = index.name end
end
return { size - countExpired(), uneven }`,
  // It shares a key with the writes, and only a record lets it be sent again behind one of them.
  'recorded',
);

/**
 * Takes in the hashes whose ids start at ARGV[5]. ARGV[3] has the declared indexes and ARGV[4] the
 * declared fields, the id's first. Replies for each: nothing if it is gone, an empty list if it is no
 * entity, or else its values, with the field and the id of a rival for a unique value. Where
 * hashes are large, it does only the first few.
 */
export const ADOPT = upkeep(
  'repository reindex',
  `
openCatalog(ARGV[3])
local fields, bytes = cjson.decode(ARGV[4]), 0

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

local function visit(id)
  if not isStored(id) then return false end
  local values = call('HMGET', records .. id, unpack(fields))
  for _, value in ipairs(values) do bytes = bytes + #(value or '') end
  if not isEntity(id, values) then return {} end
  local entries = adopt(id)
  for _, index in ipairs(indexes) do
    local rival = rivalFor(id, index, entries[index.name])
    if rival then return { values, index.field, rival } end
  end
  return { values }
end

local reply = {}
for at = 5, #ARGV do
  reply[at - 4] = visit(ARGV[at])
  if bytes > ${STEP_BYTES} then break end
end
return reply`,
);

/**
 * Removes what no hash stands behind from one stretch of the ids, or of the index named by ARGV[3].
 * It starts at ARGV[4], and replies with where the next stretch does.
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

local name = ARGV[3]
local set = name == '' and IDS or stem .. 'index:' .. name
local members = call('ZRANGEBYLEX', set, ARGV[4], '+', 'LIMIT', 0, ${STEP})
for _, member in ipairs(members) do
  if set == IDS then
    if not isStored(member) or belongsToAnother(member) then forget(member)
    -- The scan passes over an id that this class refuses and another version of it has saved.
    elseif lacksEntry(member) then adopt(member) end
  else
    local key, id = string.match(member, '^(%Z*)%z?(.*)$')
    if not call('ZSCORE', IDS, id) then forget(id) end
    if entriesOf(id)[name] ~= key then call('ZREM', set, member) end
  end
end
return #members == ${STEP} and '(' .. members[#members]`,
);
