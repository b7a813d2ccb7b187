import { describe, expect, it } from '@jest/globals';
import { resolveOptions } from '../../lib/options/resolve-options.js';

const sentinels = 'a';
const resolve = (options: unknown, name = 'default') => resolveOptions(options).get(name)!;
function problemOf(options: unknown): string {
  try {
    resolveOptions(options);
  } catch (error: any) {
    expect(error.code).toBe('INVALID_OPTIONS');
    return error.message;
  }
  throw new Error('The options were accepted');
}

it('has the documented defaults', () => {
  expect(resolve({ sentinels })).toMatchObject({
    source: { masterName: 'mymaster', sentinels: [{ host: 'a', port: 26379 }] },
    db: 0,
    readFrom: 'master',
    commandTimeout: 15_000,
    retry: { attempts: Infinity },
    maxQueuedCommands: 100_000,
    waitForReplicas: 0,
    exactlyOnce: false,
    startup: 'required',
    startupTimeout: 10_000,
    shutdownTimeout: 5_000,
  });
});

it('takes values as people type them', () => {
  const settings = resolve({
    sentinels: ' a : 1, b;[::1]:3 a:1 ,',
    masterName: ' main ',
    password: '',
    db: ' 2',
    tls: 'TRUE',
    sentinelTls: 'off',
    exactlyOnce: 'Yes',
    readFrom: 'REPLICA',
    commandTimeout: '5000',
    maxQueuedCommands: '',
    retry: { attempts: '4', backoff: '5 s' },
  });

  expect(settings).toMatchObject({
    source: {
      sentinels: [
        { host: 'a', port: 1 },
        { host: 'b', port: 26379 },
        { host: '::1', port: 3 },
      ],
      masterName: 'main',
      access: { tls: undefined },
    },
    access: { password: undefined, tls: {} },
    db: 2,
    exactlyOnce: true,
    readFrom: 'replica',
    commandTimeout: 5000,
    maxQueuedCommands: 100_000,
    retry: { attempts: 4, backoff: { delay: 5000, factor: 1, jitter: 0 } },
  });
});

describe('a named client', () => {
  const top = {
    sentinels,
    keyPrefix: 'top:',
    password: 'p',
    db: 1,
    retry: { attempts: 2 },
    tls: { servername: 'x' },
  };

  it('inherits what it does not set, and can switch things off', () => {
    const own = { keyPrefix: '', password: '', db: undefined, retry: { backoff: 7 }, tls: true };

    expect(resolve({ ...top, clients: { own } }, 'own')).toMatchObject({
      keyPrefix: '',
      db: 1,
      access: { password: undefined, tls: { servername: 'x' } },
      retry: { attempts: 2, backoff: { delay: 7 } },
    });
  });

  it('replaces inherited sentinels with its own url, and the other way round', () => {
    expect(resolve({ ...top, clients: { own: { url: 'redis://b/3' } } }, 'own')).toMatchObject({
      source: { server: { host: 'b', port: 6379 } },
      db: 3,
    });
    expect(resolve({ url: 'redis://b', clients: { own: { sentinels } } }, 'own').source.kind).toBe(
      'sentinel',
    );
  });
});

it('lets an option override the URL, but not a blank one', () => {
  const url = 'rediss+sentinel://user:secret@a,b:1/main/4';

  expect(resolve({ url, password: '', db: 0 })).toMatchObject({
    source: { masterName: 'main', access: { tls: {}, password: undefined } },
    access: { username: 'user', password: 'secret', tls: {} },
    db: 0,
  });
});

it.each<[unknown, RegExp]>([
  [undefined, /give an object/],
  [{}, /sentinels: it is missing.*REDIS_URL/],
  [{ sentinels, mastername: 'x' }, /'mastername' is not an option; did you mean masterName\?/],
  [{ sentinels, name: 'x' }, /use masterName/],
  [
    { sentinels, clients: { a: { colour: 1 } } },
    /clients\.a: 'colour' is not an option; the options here are/,
  ],
  [{ sentinels, clients: { a: { db: -1 } } }, /clients\.a\.db: -1 is not a whole number/],
  [{ sentinels, url: 'redis://a' }, /keep one of the two/],
  [{ sentinels: 'a:99999' }, /'a:99999' is no address/],
  [{ sentinels: '::1:26379' }, /\[::1\]:port/],
  [{ sentinels: ',' }, /list is empty/],
  [{ sentinels, commandTimeout: '5' }, /commandTimeout: '5' is not a duration.*'30s'/],
  [{ sentinels, commandTimeout: 0 }, /between 1 ms and 24 days/],
  [{ sentinels, retry: { backoff: { factor: 0 } } }, /retry\.backoff\.factor/],
  [{ sentinels, readFrom: 'slave', db: 'x' }, /db: 'x'[^]*Also readFrom: 'slave' is not one of/],
  [{ sentinels, natMap: { a: 'b:1' } }, /not host:port/],
  [{ url: 'rediss://a', tls: false }, /url asks for TLS/],
  [{ url: 'redis://a,b' }, /several hosts/],
])('refuses %j, naming the option and the fix', (options, message) => {
  expect(problemOf(options)).toMatch(message);
});

it.each<object>([
  { url: 'http://:hunter2@a' },
  { url: 'redis://user:hunter2' },
  { url: 'redis://:hunter2%@a' },
  { url: 'redis://a?password=hunter2' },
  { sentinels: 'redis://:hunter2,x@a' },
  { sentinels: 'a:26379,password=hunter2' },
  { url: 'redis+sentinel://a/mymaster;password=hunter2' },
  { url: 'redis+sentinel://a/mymaster&pwd=hunter2' },
  { url: 'redis-sentinel://a#mymaster,password=hunter2' },
  { url: 'redis-sentinel://a?name=mymaster;password=hunter2' },
  { sentinels, db: 'redis://:hunter2@a/1' },
  { sentinels, readFrom: '-----BEGIN PRIVATE KEY-----\nhunter2' },
  { sentinels, password: ['hunter2'] },
  { sentinels, pasword: 'hunter2' },
  { sentinels, tls: { key: 'hunter2' } },
])('quotes no credential in refusing %j', (options) => {
  expect(problemOf(options)).not.toContain('hunter2');
});
