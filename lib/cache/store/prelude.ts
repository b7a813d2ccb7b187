import { MAX_TAGS } from '../keys.js';

/** Its tags, its name and the whole cache. */
const MAX_STAMPS = MAX_TAGS + 2;

/*
 * A stamp is a key with a random value, one for each tag, one for each name and one for the whole
 * cache. Entries and leases note the stamps that they began under, and count only while all of
 * those are unchanged. So deleting one key evicts any number of entries and revokes their leases,
 * and a stamp that Redis drops for lack of memory can only cause a miss.
 *
 * A reader may give tags that the writer did not. `evicted-tags`, a random id and a short hash for
 * each tag evicted since, tells whether the record can still take them on. A record's mark is that
 * id and the length of the list when the record began.
 *
 * An entry is `<fresh until> <mark>\n<stamps>\n<payload>`, and a lease is `<token> <mark>\n<stamps>\n`.
 * `<stamps>` is a list of `<name>=<value>`, with spaces between. For a large payload see record.ts.
 * ARGV[1] is what all of the cache's keys begin with.
 */
export const PRELUDE = String.raw`
local prefix = ARGV[1]
local evicted = prefix .. 'evicted-tags'

-- Unlike GET, MGET takes a key of another type for an absent one.
local function get(key) return redis.call('MGET', key)[1] end
`;

// A script that writes is sent whole, which is much of its cost. So each takes only the parts it needs.

export const HASHING = `
local function hash(name) return string.sub(redis.sha1hex(name), 1, 6) end
`;

export const OPENING = String.raw`
-- The head, the stamps and the mark of a record that counts.
local function open(key)
  local head, mark, stamps = string.match(get(key) or '', '^(%S+) (%S+)\n(stamp:all=[^\n]*)\n')
  if not head then return nil end
  for name, value in string.gmatch(stamps, '([^ =]+)=([^ ]*)') do
    if get(prefix .. name) ~= value then return nil end
  end
  return head, stamps, mark
end
`;

export const WRITING = String.raw`
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)

local function record(head, mark, stamps) return head .. ' ' .. mark .. '\n' .. stamps .. '\n' end
`;

export const PROLONGING = `
local function prolong(stamps, ms)
  local function keep(key)
    if redis.call('PTTL', key) < tonumber(ms) then redis.call('PEXPIRE', key, ms) end
  end
  keep(evicted)
  for name in string.gmatch(stamps, '([^ =]+)=') do keep(prefix .. name) end
end
`;

/** After `WRITING`, for scripts that give a record stamps. They define `token` first. */
export const STAMPING = `
local function ensure(key, ms)
  local value = string.match(get(key) or '', '^%x+$')
  if value then return value end
  -- With the time in it, a script that is sent again cannot bring back a deleted stamp.
  value = string.sub(redis.sha1hex(token .. table.concat(time)), 1, 12)
  redis.call('SET', key, value, 'PX', ms)
  return value
end

local function note(names, ms)
  local noted = {}
  for i, name in ipairs(names) do noted[i] = name .. '=' .. ensure(prefix .. name, ms) end
  return table.concat(noted, ' ')
end
`;

export const EXTENDING = `${STAMPING}${HASHING}
-- The stamps with the wanted ones among them, or nil if one may have been evicted since the mark.
local function extend(stamps, mark, wanted, life)
  local has, count, lacking = {}, 0, {}
  for name in string.gmatch(stamps, '([^ =]+)=') do has[name], count = true, count + 1 end
  for _, name in ipairs(wanted) do
    if not has[name] then has[name], lacking[#lacking + 1] = true, name end
  end
  if #lacking == 0 then return stamps end

  local list = get(evicted) or ''
  local id, length = string.match(mark, '^(%x+)+(%d+)$')
  if string.sub(list, 1, 12) ~= id or count + #lacking > ${MAX_STAMPS} then return nil end
  for _, name in ipairs(lacking) do
    if string.find(list, hash(name), length + 1, true) then return nil end
  end
  local ms = life()
  return tonumber(ms) > 0 and stamps .. ' ' .. note(lacking, ms) or nil
end
`;

export const ADOPTING = `${OPENING}${WRITING}${PROLONGING}${EXTENDING}
-- Like open, but the record gains the stamps that it lacks, or else does not count.
local function adopt(key, wanted)
  local head, stamps, mark = open(key)
  if not head then return nil end
  local function life() return redis.call('PTTL', key) end
  local all = extend(stamps, mark, wanted, life)
  if not all then return nil end
  if all ~= stamps then
    local payload = string.sub(get(key), #record(head, mark, stamps) + 1)
    redis.call('SET', key, record(head, mark, all) .. payload, 'KEEPTTL')
    prolong(all, life())
  end
  return head, all
end
`;

/**
 * For scripts whose ARGV[2] and ARGV[3] are the key of a receipt and a serial number; see
 * receipt.ts. Every entry has `stamp:all`, so none outlives it.
 */
export const RECEIPTING = String.raw`
local function longestLife() return math.max(redis.call('PTTL', prefix .. 'stamp:all'), 0) end
local lifeBefore = longestLife()

local function finish(result)
  local key, serial = prefix .. ARGV[2], tonumber(ARGV[3])
  local ms = serial > 0 and math.max(longestLife(), redis.call('PTTL', key)) or 0
  if ms > 0 then
    local before, from, last = string.match(get(key) or '', '^(%d+) (%d+) (%d+)$')
    if not last or serial > last + 1 then before, from = last or 0, ARGV[3] end
    if not last or serial > tonumber(last) then last = ARGV[3] end
    -- A full Redis may refuse it, which only makes a later replay longer.
    redis.pcall('SET', key, before .. ' ' .. from .. ' ' .. last, 'PX', string.format('%.0f', ms))
  end
  return { result, lifeBefore }
end
`;
