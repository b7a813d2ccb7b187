/** `sumOf(stored, amount)` gives the text of the sum, or `nil` and the word for why there is none. */
export const INCREMENT = String.raw`
local function sumOfBigints(a, b, sign)
  local function digit(text, at)
    return (string.byte(text) == 45 and -sign or sign) * (tonumber(string.sub(text, -at, -at)) or 0)
  end
  local digits, carry = {}, 0
  for at = 1, math.max(#a, #b) + 1 do
    local sum = carry + digit(a, at) + digit(b, at)
    digits[at], carry = sum % 10, math.floor(sum / 10)
  end
  if carry < 0 then return '-' .. sumOfBigints(a, b, -1) end
  return string.match(string.reverse(table.concat(digits)), '^0*(.+)$')
end

local function sumOfNumbers(a, b)
  local sum, safe = a + b, 2 ^ 53
  if sum - sum ~= 0 or math.abs(sum) >= safe and math.abs(a) < safe then return nil, 'overflow' end
  if math.abs(a) >= safe and sum - a ~= b then return nil, 'overflow' end
  if sum % 1 == 0 and math.abs(sum) < safe then return string.format('%.0f', sum) end
  for precision = 15, 17 do
    local text = string.format('%.' .. precision .. 'g', sum)
    if tonumber(text) == sum then return text end
  end
end

local function sumOf(stored, amount)
  local first = stored and string.find(stored, '%S')
  stored = first and string.match(stored, '.*%S', first) or '0'
  if string.sub(amount, -1) == 'n' then
    if string.find(stored, '^[+-]?%d+$') then return sumOfBigints(stored, string.sub(amount, 1, -2), 1) end
  elseif tonumber(stored) and (not string.find(stored, '[^%d.eE+-]') or string.find(stored, 'Infinity$')) then
    return sumOfNumbers(tonumber(stored), tonumber(amount))
  end
  return nil, 'unreadable'
end
`;
