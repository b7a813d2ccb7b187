import type { CommandArgs } from './command-table.js';

/**
 * Of the commands that a script can run, as `COMMAND INFO` gives it: the name counts, and a negative
 * number is a minimum. A script cannot ask for it, and `@ioredis/commands` does not export it.
 */
const ARITIES: [number, string][] = [
  [
    2,
    `arcount arlen arnext decr digest dump expiretime get getdel hgetall hkeys hlen hvals incr llen
    persist pexpiretime pttl scard smembers strlen ttl type vcard vdim vinfo xgroup|help xinfo|help
    xlen zcard`,
  ],
  [
    3,
    `append arget arseek decrby getbit getset hexists hget hstrlen incrby incrbyfloat lindex move
    rename renamenx rpoplpush setnx sismember vgetattr vismember vrem xinfo|groups zscore`,
  ],
  [
    4,
    `argetrange getrange hincrby hincrbyfloat hsetnx lrange lrem lset ltrim psetex setbit setex
    setrange smove substr vsetattr xgroup|destroy xinfo|consumers zcount zincrby zlexcount
    zremrangebylex zremrangebyrank zremrangebyscore`,
  ],
  [5, 'linsert lmove xgroup|createconsumer xgroup|delconsumer xidmprecord'],
  [-1, 'lolwut'],
  [
    -3,
    `ardel arinsert arlastitems armget bitpos copy expire expireat hdel hmget lcs lpos lpush lpushx
    mset msetnx pexpire pexpireat rpush rpushx sadd sdiffcard sdiffstore set sintercard sinterstore
    smismember srem sunioncard sunionstore vemb vlinks xdel xinfo|stream xpending xsetid zdiff
    zinter zintercard zmscore zrank zrem zrevrank zunion`,
  ],
  [
    -4,
    `ardelrange armset arring arscan arset bitop bitrangeintarray geodist hmset hset lmpop msetex
    restore vrange vsim xack xrange xread xrevrange xtrim zadd zdiffstore zinterstore zmove zmpop
    zrange zrangebylex zrangebyscore zrevrange zrevrangebylex zrevrangebyscore zunionstore`,
  ],
  [
    -5,
    `arop geoadd georadiusbymember georadiusbymember_ro hexpiretime hgetdel hgetex hpersist
    hpexpiretime hpttl httl lmovem saddex sexpiretime spersist spexpiretime spttl sttl vadd xadd
    xdelex xgroup|create xgroup|setid zrangestore`,
  ],
  [
    -6,
    `argrep georadius georadius_ro hexpire hexpireat hpexpire hpexpireat hsetex sexpire sexpireat
    spexpire spexpireat xackdel xautoclaim xclaim zmovemember`,
  ],
  [-7, 'geosearch xnack xreadgroup'],
  [-8, 'geosearchstore'],
];
const KEY_AT_LEAST = -2;

/** Made when first needed, which keeps it out of the time of an import. */
let byName: Map<string, number> | undefined;

export function arityOf(name: string, [first]: CommandArgs): number {
  byName ??= new Map(
    ARITIES.flatMap(([arity, names]) => names.split(/\s+/).map((one) => [one, arity] as const)),
  );
  const hasSubcommands = name === 'xgroup' || name === 'xinfo';
  const fullName = hasSubcommands ? `${name}|${String(first).toLowerCase()}` : name;
  return byName.get(fullName) ?? KEY_AT_LEAST;
}

export function fitsArity(arity: number, { length }: CommandArgs): boolean {
  return arity < 0 ? length + 1 >= -arity : length + 1 === arity;
}
