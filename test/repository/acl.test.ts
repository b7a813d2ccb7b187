import { expect, it } from '@jest/globals';
import { readFileSync } from 'node:fs';
import { RedisEntity } from 'nestjs-redis-sentinel';
import { failureOf } from '../support/app.js';
import { useServer } from '../support/server.js';
import { Member, open, User } from './support.js';

const server = useServer();

@RedisEntity({ prefix: 'user', ttl: '1h' })
class Lasting extends User {}

async function openWith(...rules: string[]) {
  await server.raw.acl('SETUSER', 'app', 'reset', 'on', '>pw', ...rules);
  return (await open({ url: server.url, username: 'app', password: 'pw' }, User, Lasting, Member))
    .repositories;
}

it('needs no more than the ACL rules in its documentation', async () => {
  const page = readFileSync(
    new URL('../../docs/reference/repositories.md', import.meta.url),
    'utf8',
  );
  const rules = /```acl\n([^`]+)```/.exec(page)![1].trim().split(/\s+/);
  const repositories = await openWith('+@connection', '+info', '+role', ...rules);
  await server.raw.acl('LOG', 'RESET');

  for (const [n, users] of repositories.entries()) {
    await users.saveMany([{ id: 'a:b', email: 'a' }, { age: 1 }, { age: 2 }]);
    server.relay.dropNextReply('\r\nupdate\r\n');
    await users.save(await users.update('a:b', { email: 'b' }));
    expect(await users.find({ orderBy: { age: 'desc' }, offset: 1, limit: 1 })).toHaveLength(1);
    expect(await users.count({ age: 1 })).toBe(n + 1);
    expect([await users.exists('a:b'), (await users.findById('a:b')).version]).toEqual([true, 3]);
    await users.insert({ id: 'c', age: 5, labels: ['x'] }, { ttl: '1h' });
    expect([await users.increment('c', 'age'), await users.expire('c', null)]).toEqual([6, true]);
    await users.ensureIndexes();
    expect(
      (await users.findPage({ where: { age: { in: [1, 6] } }, limit: 1 })).next,
    ).not.toBeNull();
    expect(await users.deleteMany({ age: 6 })).toBe(1);
    await users.reindex({ dropUndeclared: true });
    await users.delete('a:b');
  }
  expect(await server.raw.acl('LOG')).toEqual([]);
});

it.each(['ZREM', 'EXISTS'])('writes nothing for a user who lacks %s', async (command) => {
  const [users] = await openWith('~*', '+@all', `-${command}`);
  expect((await failureOf(users.saveMany([{ id: '1' }, { id: 'a:b' }]))).message).toContain(
    `may not ${command}`,
  );
  expect(await server.raw.keys('*user*')).toEqual([]);
});
