/** Lua goes through a value that it compares byte by byte, which costs far more than sending it. */
export const COMPARISON_WEIGHT = 32;

/** Holds hashes against the `KeyFilter`s of a query, and adds the work that this takes to `bytes`. */
export const CONDITIONS = String.raw`
local bytes = 0

-- Lua's own comparison follows the server's locale.
local function isBefore(a, b)
  local byte = string.byte
  for at = 1, math.min(#a, #b) do
    local x, y = byte(a, at), byte(b, at)
    if x ~= y then return x < y end
  end
  return #a < #b
end

local function isWithin(text, from, to)
  return not isBefore(text, from) and isBefore(text, to)
end

local function holds(filter, text)
  if filter.each then
    for _, key in ipairs(itemKeys(filter.type, text)) do
      if filter.only[key] then return true end
    end
    return false
  end
  local key = sortKey(filter.type, text)
  if filter.only then return filter.only[key] end
  return not filter.except[key] and isWithin(key .. '\0', filter.from, filter.to)
end

local function passes(filters, id)
  for _, filter in ipairs(filters) do
    local text = call('HGET', records .. id, filter.field)
    bytes = bytes + #(text or '') * ${COMPARISON_WEIGHT}
    if not holds(filter, text) then return false end
  end
  return true
end
`;
