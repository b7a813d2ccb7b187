import { expect, it } from '@jest/globals';
import { resolveOptions } from '../../lib/options/resolve-options.js';

const resolve = (options: unknown, name = 'default') => resolveOptions(options).get(name)!;
const server = (host: string, port = 6379) => ({ source: { server: { host, port } } });
const group = (masterName: string, ...hosts: string[]) => ({
  source: { masterName, sentinels: hosts.map((host) => ({ host, port: 26379 })) },
});

it.each<[object, object]>([
  [{ host: 'a' }, server('a')],
  [{ host: 'a:7' }, server('a', 7)],
  [{ host: '::1', port: ' 7' }, server('::1', 7)],
  [{ port: 7 }, server('localhost', 7)],
  [{ url: 'redis://a', host: 'b', port: 'junk' }, server('a')],
  [{ sentinels: 'a', host: 'b' }, group('mymaster', 'a')],
  [{ url: 'valkey://a/2' }, { ...server('a'), db: 2 }],
  [{ url: 'valkeys://a' }, { access: { tls: {} } }],
  [{ url: 'redis://a?family=0' }, { access: { family: undefined } }],
  [{ url: 'redis://a/?family=6&db=3&ssl=true' }, { db: 3, access: { family: 6, tls: {} } }],
  [{ url: 'redis://:p?a#b@a' }, { access: { password: 'p?a#b' } }],
  [{ url: 'sentinel://a,b/main/1' }, { ...group('main', 'a', 'b'), db: 1 }],
  [{ url: 'sentinel://a;sentinel://b/1' }, { ...group('mymaster', 'a', 'b'), db: 1 }],
  ...[
    'sentinel://:p@w@a/1;sentinel://:p@w@b/1;sentinel://:p@w@c/1',
    'sentinel://:p@w@a/1; sentinel://:p@w@b,sentinel://c',
    'sentinel://:p@w@a,:p@w@b, :p@w@c/1',
    'sentinel://:p%40w@a;sentinel://b;sentinel://c/1',
    'redis+sentinel://:p%40w@a,:p%40w@b,:p%40w@c/mymaster/1',
  ].map((url): [object, object] => [
    { url },
    { ...group('mymaster', 'a', 'b', 'c'), db: 1, access: { password: 'p@w' } },
  ]),
  [{ url: 'redis+sentinel://:p@b,:w@a/m' }, { ...group('m', 'a'), access: { password: 'p@b,:w' } }],
  [{ url: 'valkey+sentinel://a/main' }, group('main', 'a')],
  [{ url: 'redis+sentinel://a/1' }, { ...group('1', 'a'), db: 0 }],
  [{ url: 'redis-sentinel://a,b/1#main' }, { ...group('main', 'a', 'b'), db: 1 }],
  [{ url: 'redis-sentinel://a?sentinelMasterId=main' }, group('main', 'a')],
])('reads %j', (options, settings) => {
  expect(resolve(options)).toMatchObject(settings as Record<string, unknown>);
});

it('gives a named client its own host, or another port on the inherited one', () => {
  const clients = { host: { host: 'b' }, port: { port: 7 } };

  expect(resolve({ sentinels: 'a', clients }, 'host')).toMatchObject(server('b'));
  expect(resolve({ host: 'a', clients }, 'port')).toMatchObject(server('a', 7));
});

it.each<[object, RegExp]>([
  [{ host: 'redis://:hunter2@a' }, /host: a URL belongs in the url option/],
  [{ host: 'a', port: 'redis://:hunter2@a' }, /port: give a whole number/],
  [{ host: 'a', port: 70_000 }, /port: give a whole number/],
  [{ url: 'redis://a?family=5' }, /family is not 4, 6, or 0/],
  [{ url: 'redis://a?db=1&hunter2' }, /parameter number 2 of its query/],
  [{ url: 'redis://a/1?db=2' }, /two databases/],
  [{ url: 'redis://a#hunter2' }, /names a master without/],
  [{ url: 'sentinel://:hunter2@a;sentinel://:other@b' }, /parts differ in their password/],
  [{ url: 'sentinel://a/1;sentinel://b/2' }, /parts differ in their db/],
  [{ url: 'redis://:hunter2@a;sentinel://:hunter2@b' }, /several hosts/],
  [{ url: 'redis+sentinel://a/m?masterName=m' }, /the master is named after the path/],
  [{ sentinels: 'a', masterName: 'mREDIS_PASSWORD=hunter2' }, /masterName: it holds a password/],
  [{ sentinels: 'a', masterName: 'redis://:hunter2@a' }, /masterName: it holds a password/],
  [{ url: 'rediss://a?tls=false' }, /asks for TLS/],
])('refuses %j', (options, message) => {
  expect(() => resolve(options)).toThrow(message);
  expect(() => resolve(options)).not.toThrow(/hunter2/);
});
