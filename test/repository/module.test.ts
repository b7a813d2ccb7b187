import { expect, it } from '@jest/globals';
import { Injectable, Module } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import {
  Field,
  getRedisRepositoryToken,
  Id,
  Indexed,
  InjectRedisRepository,
  RedisEntity,
  RedisRepository,
  RedisSentinelModule,
  Version,
} from 'nestjs-redis-sentinel';
import { failureOf, startApp } from '../support/app.js';
import { useServer } from '../support/server.js';
import { open, User } from './support.js';

const server = useServer();

it('lets a subclass add methods, as an ordinary provider', async () => {
  @Injectable()
  class UserRepository extends RedisRepository<User> {
    constructor(@InjectRedisRepository(User) base: RedisRepository<User>) {
      super(base);
    }
    async findByEmail(email: string) {
      return (await this.find({ where: { email } }))[0];
    }
  }
  const { app } = await startApp(
    { url: server.url },
    { imports: [RedisSentinelModule.forFeature([User])], providers: [UserRepository] },
  );
  await app.get(UserRepository).save({ id: '1', email: 'a@b' });
  expect((await app.get(UserRepository).findByEmail('a@b')).id).toBe('1');
  expect(() => new UserRepository(undefined as any)).toThrow('passes it to super()');
});

it('puts each entity on its own client, even where two classes have one name', async () => {
  const classOn = (client: string) => {
    @RedisEntity({ prefix: 'user', client })
    class Twin extends User {}
    return Twin;
  };
  const options = { url: server.url, clients: { other: { db: 9 } } };
  const { repositories, service } = await open(options, classOn('default'), classOn('other'));
  await repositories[1].save({ id: '1' });
  expect([await repositories[0].count(), await service.db(9).exists('user:1')]).toEqual([0, 1]);
  expect((await failureOf(open(options, classOn('typo')))).message).toContain(
    "no client named 'typo'",
  );
});

it('works with a root that is not global once it is named, and says so otherwise', async () => {
  @Module({
    imports: [RedisSentinelModule.forRoot({ url: server.url, isGlobal: false })],
    exports: [RedisSentinelModule],
  })
  class RedisModule {}
  const compile = (options = {}) =>
    Test.createTestingModule({
      imports: [RedisModule, RedisSentinelModule.forFeature([User], options)],
    }).compile();

  expect((await failureOf(compile())).message).toContain('forFeature(entities, { imports })');
  const app = await compile({ imports: [RedisModule] });
  expect(await app.get(getRedisRepositoryToken(User)).count()).toBe(0);
  await app.close();
});

/** A class as a compiler without decorator metadata leaves it, unless a type is given. */
function classWith(options: any, ...properties: [string, PropertyDecorator, unknown?][]) {
  class Plain {}
  for (const [name, decorate, type] of properties) {
    if (type) Reflect.defineMetadata('design:type', type, Plain.prototype, name);
    decorate(Plain.prototype, name);
  }
  if (options) RedisEntity(options)(Plain);
  return Plain;
}
const prefix = 'plain';
const id: [string, PropertyDecorator] = ['id', Id()];

it('works without decorator metadata, and with @Field beside @Indexed', async () => {
  const Plain = classWith(
    { prefix },
    id,
    ['n', Indexed()],
    ['n', Field({ type: Number })],
    ['v', Version()],
  );
  const { repository } = await open({ url: server.url }, Plain);
  await repository.save({ id: '1', n: 5 });
  expect(await repository.find({ where: { n: 5 } })).toEqual([{ id: '1', n: 5, v: 1 }]);
});

it.each([
  ['needs @RedisEntity', classWith(undefined, id)],
  ['needs one @Id()', classWith({ prefix })],
  ['prefix of @RedisEntity on Plain', classWith({}, id)],
  ['does not start with __redis-sentinel', classWith({ prefix: '__redis-sentinel-repo' }, id)],
  ['ttl of @RedisEntity on Plain', classWith({ prefix, ttl: 0 }, id)],
  ["'5' is no duration", classWith({ prefix, ttl: '5' }, id)],
  ["'uniq' is not an option", classWith({ prefix }, id, ['a', Indexed({ uniq: true } as any)])],
  ['@Field({ type: String })', classWith({ prefix }, id, ['a', Field()])],
  ['@Indexed({ type: String })', classWith({ prefix }, id, ['a', Indexed(), Object])],
  ['a nested value cannot be indexed', classWith({ prefix }, id, ['a', Indexed(), Array])],
  ['an id is a string or a number', classWith({ prefix }, ['id', Id(), Date])],
  ['cannot share a property', classWith({ prefix }, id, ['id', Version()])],
  ["each needs the items' type", classWith({ prefix }, id, ['a', Indexed({ each: true }), Array])],
  [
    'each is for an array',
    classWith({ prefix }, id, ['a', Indexed({ each: true, type: String }), Map]),
  ],
  ["names 'b', which is no", classWith({ prefix, indexes: [{ fields: ['b'] }] }, id)],
  ['1 to 8 different fields', classWith({ prefix, indexes: [{ fields: [] }] }, id)],
  [
    'needs a scalar type',
    classWith({ prefix, indexes: [{ fields: ['a'] }] }, id, ['a', Field(), Object]),
  ],
  ['give an array such as', classWith({ prefix, indexes: [['a', 'b']] }, id)],
  ['circular import', undefined],
])('refuses a faulty class at boot: %s', async (message, entity) => {
  expect((await failureOf(open({ url: server.url }, entity))).message).toContain(message);
});
