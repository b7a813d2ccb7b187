import {
  Field,
  getRedisRepositoryToken,
  Id,
  Indexed,
  RedisEntity,
  type RedisRepository,
  RedisSentinelModule,
  Version,
} from 'nestjs-redis-sentinel';
import { checkCounter } from '../checker/counter.js';
import { byKey, isOk, named } from '../checker/history.js';
import { checkOwnReads } from '../checker/reads.js';
import type { Workload } from './workload.js';

const TURNS_PER_ENTITY = 8;

@RedisEntity({ prefix: 'account' })
class Account {
  @Id() id!: string;
  @Indexed({ unique: true }) email!: string;
  @Field() turn!: number;
  @Version() version?: number;
}

/** Saves an entity, then updates it and finds it by its index. Its version counts the writes. */
export const repository: Workload = {
  name: 'repository',
  imports: [RedisSentinelModule.forFeature([Account])],
  main(load) {
    const accounts = load.app.get<RedisRepository<Account>>(getRedisRepositoryToken(Account));
    let key = '';
    load.repeat(150, async (turn) => {
      if (turn % TURNS_PER_ENTITY === 1) {
        key = `${load.prefix}${turn}`;
        await load.call(
          { name: 'save', key },
          async () => (await accounts.save({ id: key, email: key, turn })).version,
        );
      } else {
        await load.call(
          { name: 'update', key },
          async () => (await accounts.update(key, { turn }))?.version,
        );
      }
      await load.call(
        { name: 'read', key },
        async () => (await accounts.find({ where: { email: key } }))[0]?.version,
      );
    });
  },
  async audit(operations, master) {
    const audits = [...byKey(operations)].map(async ([key, all]) => {
      // An update that found no entity wrote nothing.
      const ofEntity = all.filter((one) => !(one.name === 'update' && isOk(one) && !one.reply));
      const version = Number(await master.hget(`account:${key}`, 'version'));
      const anomalies = checkCounter(named(ofEntity, 'save', 'update'), version);
      return [...anomalies, ...checkOwnReads(ofEntity, anomalies, ({ reply }) => reply)];
    });
    return (await Promise.all(audits)).flat();
  },
};
