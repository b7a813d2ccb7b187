/**
 * `sortKey(type, text)` turns a hash field into bytes that sort as its value does, and that hold no
 * zero byte. It is `''` for no value, and starts with `=` otherwise. An index is a sorted set of
 * `<sort key>\0<id>`, all with score 0.
 *
 * This runs in Redis so that any writer can keep any index, also one that its class lacks. It must
 * agree with codecs/ on every text that they can read, and with query/sort-key.ts.
 */
export const SORT_KEYS = String.raw`
-- The bits of the double, turned so that negative numbers come first.
local function numberKey(number)
  if not number or number ~= number then return nil end
  local high, low = struct.unpack('>I4I4', struct.pack('>d', math.abs(number)))
  if number < 0 then return string.format('%08x%08x', 0x7fffffff - high, 0xffffffff - low) end
  return string.format('%08x%08x', 0x80000000 + high, low)
end

local function bigintKey(text)
  local sign, digits = string.match(text, '^([+-]?)(%d+)$')
  if not digits then return nil end
  digits = string.match(digits, '^0*(.*)$')
  if sign ~= '-' or digits == '' then return string.format('p%05d', #digits) .. digits end
  return string.format('n%05d', 99999 - #digits) .. string.gsub(digits, '.', function(d) return 9 - d end)
end

local function dateKey(text)
  local function milliseconds(fraction) return tonumber(string.sub((fraction or '') .. '000', 1, 3)) end

  local year, month, day, rest = string.match(text, '^([+-]?%d+)%-(%d%d)%-(%d%d)(.*)$')
  if not year then
    local whole = string.match(text, '^%d+')
    if not whole then return nil end
    return numberKey(#whole > 10 and whole + 0 or whole * 1000 + milliseconds(string.match(text, '%.(%d+)$')))
  end

  -- In years that start in March, a leap day is the last day.
  year, month = year - (month + 0 < 3 and 1 or 0), (month + 9) % 12
  local floor = math.floor
  local days = year * 365 + floor(year / 4) - floor(year / 100) + floor(year / 400) +
    floor((month * 153 + 2) / 5) + day - 719469
  local hour, minute, second, fraction = string.match(rest, '^.(%d%d):(%d%d):?(%d*)%.?(%d*)')
  local minutes = (days * 24 + (hour or 0)) * 60 + (minute or 0)
  local sign, zoneHour, zoneMinute = string.match(rest, '([+-])(%d%d):?(%d*)$')
  if sign then minutes = minutes - (sign .. '1') * (zoneHour * 60 + (tonumber(zoneMinute) or 0)) end
  return numberKey((minutes * 60 + (tonumber(second or 0) or 0)) * 1000 + milliseconds(fraction))
end

local function sortKey(type, text)
  if not text then return '' end
  if type == 'string' or type == 'buffer' then
    return '=' .. string.gsub(text, '[%z\1]', function(byte) return byte == '\0' and '\1\1' or '\1\2' end)
  end
  -- Two steps, since one pattern would take quadratic time over a run of spaces.
  local first = string.find(text, '%S')
  if not first then return '' end
  text = string.match(text, '.*%S', first)

  local key
  if type == 'number' then key = numberKey(tonumber(text))
  elseif type == 'date' then key = dateKey(text)
  elseif type == 'bigint' then key = bigintKey(text)
  else key = ({ ['true'] = '1', ['1'] = '1', ['false'] = '0', ['0'] = '0' })[string.lower(text)] end
  return key and '=' .. key or ''
end

-- The distinct sort keys of the items of an array or a set.
local function itemKeys(kind, text)
  local keys, seen, isJson, items = {}, { [''] = true }, pcall(cjson.decode, text or '')
  if isJson and type(items) == 'table' then items = items['$set'] or items end
  for _, item in ipairs(isJson and type(items) == 'table' and items or {}) do
    if type(item) == 'table' then item = item['$date'] or item['$bigint'] or item['$number'] end
    if type(item) == 'number' then item = string.format('%.17g', item) end
    local key = (type(item) == 'string' or type(item) == 'boolean') and sortKey(kind, tostring(item)) or ''
    if not seen[key] then keys[#keys + 1], seen[key] = key, true end
  end
  return keys
end
`;
