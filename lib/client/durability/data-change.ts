/** Whether a write changed any data, in rising order of certainty. */
export enum DataChange {
  None,
  Unknown,
  Certain,
}

const words = (text: string): Set<string> => new Set(text.trim().split(/\s+/));

const ALWAYS = words(`
  append decr decrby getset hincrby hincrbyfloat hmset hset incr incrby incrbyfloat lpush lset mset
  psetex rpush setex`);
/** These answer 0, -1 or nothing if, and only if, they did nothing. */
const IF_ANSWERED = words(`
  blmove blmpop blpop brpop brpoplpush bzmpop bzpopmax bzpopmin copy del expire expireat getdel hdel
  hsetnx linsert lmove lmpop lpop lpushx lrem msetnx persist pexpire pexpireat pfadd renamenx rpop rpoplpush
  rpushx sadd setnx smove spop srem unlink xack xadd xclaim xdel xreadgroup xtrim zmpop zpopmax zpopmin zrem
  zremrangebylex zremrangebyrank zremrangebyscore`);
const NEVER = words('acl client config publish script spublish wait waitaof');

/** Judges a write by its name and its reply, which is no error. */
export function dataChangeOf(name: string, reply: unknown): DataChange {
  if (ALWAYS.has(name)) return DataChange.Certain;
  if (NEVER.has(name)) return DataChange.None;
  const isNothing =
    reply === null ||
    (typeof reply === 'number' && reply <= 0) ||
    (Array.isArray(reply) && reply.length === 0);
  if (IF_ANSWERED.has(name)) return isNothing ? DataChange.None : DataChange.Certain;
  if (name === 'zadd' && !isNothing) return DataChange.Certain;
  if (name !== 'set') return DataChange.Unknown;
  // Nothing is also what `SET … GET` says of a new key, but far more often that `NX` has failed.
  if (isNothing) return DataChange.None;
  const text = reply instanceof Buffer ? reply.toString() : reply;
  return text === 'OK' ? DataChange.Certain : DataChange.Unknown;
}
