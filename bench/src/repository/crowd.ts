import type { SentinelDeployment } from 'nestjs-redis-sentinel/testing';
import { openPeople, personOf } from './people.js';

const CHUNK = 1_000;

/** Writes people from ARGV[2] on as `save` would, in a fraction of its time. */
const PLANT = String.raw`
local stem = '__redis-sentinel-repo:' .. ARGV[1] .. '#'
local CITY, DATE, BOTH = 'string:city', 'date:createdAt', 'compound:string:city,date:createdAt'
local sets, entries = { ids = {}, ['index:' .. CITY] = {}, ['index:' .. DATE] = {}, ['index:' .. BOTH] = {} }, {}
local function push(list, a, b) list[#list + 1], list[#list + 2] = a, b end
for n = ARGV[2], ARGV[2] + ${CHUNK - 1} do
  local id, city, ms = string.format('p%d', n), string.format('City %d', n % 10), 1.7e12 + n * 1000
  redis.call('HSET', ARGV[1] .. ':' .. id, 'id', id, 'name', 'Person number ' .. id, 'email', id .. '@example.com',
    'city', city, 'age', '30', 'isActive', 'true', 'createdAt', string.format('%d', ms))
  local high, low = struct.unpack('>I4I4', struct.pack('>d', ms))
  local date = string.format('=%08x%08x', 0x80000000 + high, low)
  local keys = { [CITY] = '=' .. city, [DATE] = date, [BOTH] = '=' .. city .. '\0' .. date }
  push(sets.ids, '0', id)
  for name, key in pairs(keys) do push(sets['index:' .. name], '0', key .. '\0' .. id) end
  push(entries, id, cjson.encode(keys))
end
for name, members in pairs(sets) do redis.call('ZADD', stem .. name, unpack(members)) end
redis.call('HSET', stem .. 'entries', unpack(entries))`;

/** So many people, with an index on `city`, one on `createdAt` and one on both. */
export async function openCrowd(
  redis: SentinelDeployment,
  size: number,
): ReturnType<typeof openPeople> {
  const prefix = `crowd${size}`;
  const indexes = { city: {}, createdAt: { range: true } };
  const { app, people } = await openPeople(redis, prefix, indexes, {
    compound: ['city', 'createdAt'],
  });
  await people.ensureIndexes();
  const raw = redis.connect(redis.nodes[0]!);
  for (let at = 0; at < size; at += CHUNK) await raw.eval(PLANT, 0, prefix, at);

  const { id, city, createdAt } = personOf(size - 1);
  const found = await people.findOne({ where: { city, createdAt } });
  if (found?.id !== id || (await people.count({ city })) !== size / 10)
    throw new Error('The planted people are not in the layout that the repository reads.');
  return { app, people };
}
