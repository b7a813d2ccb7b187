import { LAYOUT_VERSION } from '../layout.js';

/** By how many parts one prefix may extend another. Each costs a look-up, and an id can be all colons. */
const MAX_PREFIX_DEPTH = 8;

/**
 * What the scripts that write share. They keep one rule: every id in `ids` has exactly one entry in
 * each index of the catalog. So an index is built exactly when it is as large as `ids`, and no flag
 * can claim so wrongly after a crash or a failover.
 */
export const BOOKKEEPING = String.raw`
-- Those of the catalog, which may be more than the caller's class declares.
local indexes

local function storeCatalog(json)
  call('HSET', META, 'layout', '${LAYOUT_VERSION}', 'indexes', json)
  catalog = json
end

-- Adds the declared indexes to the catalog. Raises, before any write, if a key has the wrong type.
local function openCatalog(declared)
  indexes = cjson.decode(catalog or declared or '[]')
  local changed = declared and not catalog and declared
  if declared and catalog and declared ~= catalog then
    for _, wanted in ipairs(cjson.decode(declared)) do
      local at = 1
      while indexes[at] and (indexes[at].field ~= wanted.field or indexes[at].type ~= wanted.type) do
        at = at + 1
      end
      if not indexes[at] or wanted.unique and not indexes[at].unique then
        indexes[at] = wanted
        changed = cjson.encode(indexes)
      end
    end
  end
  for _, index in ipairs(indexes) do
    locate(index)
    call('ZCARD', index.key)
  end
  if indexes[1] then call('HLEN', ENTRIES) end
  if changed then storeCatalog(changed) end
end

-- The key of 'admin:1' under 'user' belongs to an entity with the prefix 'user:admin', if there is one.
local function belongsToAnother(id)
  local colon = 0
  for _ = 1, ${MAX_PREFIX_DEPTH} do
    colon = string.find(id, ':', colon + 1, true)
    if not colon then break end
    local more = string.gsub(string.sub(id, 1, colon - 1), '[%%#]', { ['%'] = '%25', ['#'] = '%23' })
    if call('EXISTS', string.sub(stem, 1, -2) .. ':' .. more .. '#meta') == 1 then return true end
  end
  return false
end

-- The entries that an entity needs. In 'pending', false stands for a field that is to go.
local function entriesFor(id, pending)
  local entries = {}
  for _, index in ipairs(indexes) do
    local text = pending[index.field]
    if text == nil then text = call('HGET', records .. id, index.field) end
    entries[index.name] = sortKey(index.type, text)
  end
  return entries
end

-- Another entity with this unique value. Only its hash counts, which may have expired or changed.
local function rivalFor(id, index, key)
  if not index.unique or key == '' then return nil end
  local from = '[' .. key .. '\0'
  while true do
    local member = call('ZRANGEBYLEX', index.key, from, '(' .. key .. '\1', 'LIMIT', '0', '1')[1]
    if not member then return nil end
    local other = string.sub(member, #key + 2)
    if other ~= id and isStored(other)
      and sortKey(index.type, call('HGET', records .. other, index.field)) == key then
      return other
    end
    from = '(' .. member
  end
end

local function moveEntries(id, old, new)
  local hasChanged = false
  for _, index in ipairs(indexes) do
    local was, key = old[index.name], new[index.name]
    if was and was ~= key then call('ZREM', index.key, was .. '\0' .. id) end
    -- Even if it is the same: the index may have been dropped and declared again.
    call('ZADD', index.key, '0', key .. '\0' .. id)
    hasChanged = hasChanged or was ~= key
  end
  if hasChanged then call('HSET', ENTRIES, id, cjson.encode(new)) end
end

-- Follows a TTL that others may have set. The clock is read first, so the note is never late.
local function noteExpiry(id)
  local time, left = now(), call('PTTL', records .. id)
  if left >= 0 then call('ZADD', EXPIRY, time + left, id) else call('ZREM', EXPIRY, id) end
end

local function forget(id)
  local entries = entriesOf(id)
  call('ZREM', IDS, id)
  call('ZREM', EXPIRY, id)
  for name, key in pairs(entries) do call('ZREM', stem .. 'index:' .. name, key .. '\0' .. id) end
  if next(entries) then call('HDEL', ENTRIES, id) end
end
`;
