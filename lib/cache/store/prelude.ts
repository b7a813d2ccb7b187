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
 * `<stamps>` is a list of `<name>=<value>`, with spaces between.
 * ARGV[1] is what all of the cache's keys begin with.
 */
export const PRELUDE = String.raw`
local prefix = ARGV[1]
local evicted = prefix .. 'evicted-tags'

-- Unlike GET, MGET takes a key of another type for an absent one.
local function get(key) return redis.call('MGET', key)[1] end

local function hash(name) return string.sub(redis.sha1hex(name), 1, 6) end

-- The head, the stamps and the mark of a record that counts.
local function open(key)
  local head, mark, stamps = string.match(get(key) or '', '^(%S+) (%S+)\n(stamp:all=[^\n]*)\n')
  if not head then return nil end
  for name, value in string.gmatch(stamps, '([^ =]+)=([^ ]*)') do
    if get(prefix .. name) ~= value then return nil end
  end
  return head, stamps, mark
end

local function record(head, mark, stamps) return head .. ' ' .. mark .. '\n' .. stamps .. '\n' end

local function prolong(stamps, ms)
  local function keep(key)
    if redis.call('PTTL', key) < tonumber(ms) then redis.call('PEXPIRE', key, ms) end
  end
  keep(evicted)
  for name in string.gmatch(stamps, '([^ =]+)=') do keep(prefix .. name) end
end
`;

/** For scripts whose ARGV[2] is a token, and whose ARGV[5] and on are the caller's stamps. */
export const STAMPING = String.raw`
local token, wanted = ARGV[2], { unpack(ARGV, 5) }

-- With the time in it, a script that is sent again cannot bring back a deleted stamp.
local new = string.sub(redis.sha1hex(token .. table.concat(redis.call('TIME'))), 1, 12)

local function ensure(key, ms)
  local value = string.match(get(key) or '', '^%x+$')
  if not value then redis.call('SET', key, new, 'PX', ms) end
  return value or new
end

local function note(names, ms)
  local noted = {}
  for i, name in ipairs(names) do noted[i] = name .. '=' .. ensure(prefix .. name, ms) end
  return table.concat(noted, ' ')
end

-- Like open, but the record gains the stamps that it lacks, or else does not count.
local function adopt(key)
  local head, stamps, mark = open(key)
  if not head then return nil end
  local has, count, lacking = {}, 0, {}
  for name in string.gmatch(stamps, '([^ =]+)=') do has[name], count = true, count + 1 end
  for _, name in ipairs(wanted) do
    if not has[name] then lacking[#lacking + 1] = name end
  end
  if #lacking == 0 then return head, stamps end

  local list, ms = get(evicted) or '', redis.call('PTTL', key)
  local id, length = string.match(mark, '^(%x+)+(%d+)$')
  if string.sub(list, 1, 12) ~= id or ms < 1 or count + #lacking > ${MAX_STAMPS} then return nil end
  for _, name in ipairs(lacking) do
    if string.find(list, hash(name), length + 1, true) then return nil end
  end
  local payload = string.sub(get(key), #record(head, mark, stamps) + 1)
  stamps = stamps .. ' ' .. note(lacking, ms)
  redis.call('SET', key, record(head, mark, stamps) .. payload, 'KEEPTTL')
  prolong(stamps, redis.call('PTTL', key))
  return head, stamps
end
`;
