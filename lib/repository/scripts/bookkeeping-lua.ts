import { LAYOUT } from '../layout.js';

/** By how many parts one prefix may extend another. Each costs a look-up, and an id can be all colons. */
const MAX_PREFIX_DEPTH = 8;

/**
 * What the scripts that write share. They keep one rule: every id in `ids` is counted exactly once
 * by each index of the catalog. So an index is built exactly when it is as large as `ids`, and no flag
 * can claim so wrongly after a crash or a failover.
 */
export const BOOKKEEPING = String.raw`
-- Those of the catalog, which may be more than the caller's class declares.
local indexes
-- How many items this run has gone through.
local itemsMet = 0

local function nameOf(index)
  return index.name or index.type .. ':' .. index.field
end

local function storeCatalog(json)
  layout, catalog = '${LAYOUT.basic}', json
  for _, index in ipairs(cjson.decode(json)) do
    if index.parts then layout = '${LAYOUT.compound}' end
  end
  call('HSET', META, 'layout', layout, 'indexes', json)
end

-- Adds the declared indexes to the catalog. Raises, before any write, if a key has the wrong type.
local function openCatalog(declared)
  indexes = cjson.decode(catalog or declared or '[]')
  local changed = declared and not catalog and declared
  if declared and catalog and declared ~= catalog then
    for _, wanted in ipairs(cjson.decode(declared)) do
      local at = 1
      while indexes[at] and nameOf(indexes[at]) ~= nameOf(wanted) do at = at + 1 end
      if not indexes[at] or wanted.unique and not indexes[at].unique then
        indexes[at] = wanted
        changed = cjson.encode(indexes)
      end
    end
  end

  local lost = isLost()
  for _, index in ipairs(indexes) do
    index.name, index.parts = nameOf(index), index.parts or { index }
    index.key, index.items = stem .. 'index:' .. index.name, stem .. 'items:' .. index.name
    for _, part in ipairs(index.parts) do index.each = index.each or part.each end
    local size = sizeOf(index)
    lost = lost or size > noted or index.each and size > call('HLEN', index.items)
      or size == 0 and first and entriesOf(first)[index.name]
  end
  -- Noted at once, since further writes would hide the loss. Entries without ids lead nowhere.
  if lost or missesExpiry and not rebuild then
    rebuild = lost and 'lost' or 'expiry'
    local isNoted = type(redis.pcall('HSET', META, 'rebuild', rebuild)) == 'number'
    if isNoted and noted > total then call('UNLINK', ENTRIES) end
  end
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

-- The keys that an index should list an entity under; the first counts it. In 'pending', false
-- stands for a field that is to go.
local function keysFor(id, index, pending)
  local parts, items, itemsAt = {}
  for at, part in ipairs(index.parts) do
    local text = pending[part.field]
    if text == nil then text = call('HGET', records .. id, part.field) end
    if part.each then items, itemsAt = itemKeys(part.type, text), at end
    parts[at] = part.each or sortKey(part.type, text)
  end
  if not items then return parts[2] and { table.concat(parts, '\0') } or parts end
  local keys = { '\255' }
  for at, item in ipairs(items) do
    parts[itemsAt] = item
    keys[at + 1] = table.concat(parts, '\0')
  end
  return keys
end

local function allKeysFor(id, pending)
  local all = {}
  for at, index in ipairs(indexes) do all[at] = keysFor(id, index, pending) end
  return all
end

local function keySet(keys)
  local set = {}
  for _, key in ipairs(keys) do set[key] = true end
  return set
end

-- Whether a unique rule covers a key: each of its parts has a value.
local function isClaim(key)
  return key ~= '\255' and not string.find('\0' .. key .. '\0', '\0\0', 1, true)
end

-- Another entity with this key. Only its hash counts, which may have expired or changed.
local function rivalFor(id, index, key)
  local from = '[' .. key .. '\0'
  while true do
    local member = call('ZRANGEBYLEX', index.key, from, '(' .. key .. '\1', 'LIMIT', '0', '1')[1]
    if not member then return nil end
    local other = string.sub(member, #key + 2)
    if other ~= id and isStored(other) and keySet(keysFor(other, index, {}))[key] then return other end
    from = '(' .. member
  end
end

-- Without keys, it takes the entity out.
local function moveItems(id, index, keys)
  local old = listedUnder(id, index)
  local isNew = keys[1] and call('ZADD', index.key, '0', '\255\0' .. id) == 1
  local stale, added, removed = keySet(old), {}, {}
  for _, key in ipairs(keys) do
    if isNew or not stale[key] then added[#added + 1], added[#added + 2] = '0', key .. '\0' .. id end
    stale[key] = nil
  end
  for key in pairs(stale) do removed[#removed + 1] = key .. '\0' .. id end
  -- In parts, since other programs can write more items than Lua can pass on.
  for command, list in pairs({ ZADD = added, ZREM = removed }) do
    for at = 1, #list, 2000 do call(command, index.key, unpack(list, at, math.min(at + 1999, #list))) end
  end
  if not keys[1] then call('HDEL', index.items, id)
  elseif added[1] or removed[1] then call('HSET', index.items, id, cjson.encode(keys)) end
  itemsMet = itemsMet + #old + #keys
end

local function moveEntries(id, all)
  local old, new, hasChanged = entriesOf(id), {}, false
  for at, index in ipairs(indexes) do
    local was, key = old[index.name], all[at][1]
    if index.each then
      moveItems(id, index, all[at])
    else
      if was and was ~= key then call('ZREM', index.key, was .. '\0' .. id) end
      -- Even if it is the same: the index may have been dropped and declared again.
      call('ZADD', index.key, '0', key .. '\0' .. id)
    end
    hasChanged, old[index.name], new[index.name] = hasChanged or was ~= key, nil, key
  end
  -- What is left belongs to indexes that were dropped.
  if hasChanged or next(old) then call('HSET', ENTRIES, id, cjson.encode(new)) end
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
  for _, index in ipairs(indexes) do
    if index.each then moveItems(id, index, {}) end
  end
  if next(entries) then call('HDEL', ENTRIES, id) end
end
`;
