import { describe, expect, it } from '@jest/globals';
import { Cached } from 'nestjs-redis-sentinel';
import { useServer } from '../support/server.js';
import { finder, PREFIX, provider, startCache } from './support.js';

const server = useServer();
const provide = provider(server);

describe('default keys', () => {
  it('ask for a key function when an argument cannot be keyed', async () => {
    const { it } = await provide(finder());
    await expect(it.find({ done() {} })).rejects.toThrow(
      /Finder\.find.*arguments\[0\]\.done is a function\. Give a key function/,
    );
    expect(it.runs).toBe(0);
  });

  it('store nothing under arguments that the caller changed before the method ran', async () => {
    const { it } = await provide(finder({}, ({ page }) => page));
    const query = { page: 1 };
    const first = it.find(query);
    query.page = 2;
    await first;
    expect(await it.find({ page: 1 })).toBe(1);
  });

  it('tell apart subclasses, overrides, namesakes and instances of one class', async () => {
    class Base {
      constructor(public word = 'base') {}
      @Cached()
      async say() {
        return this.word;
      }
    }
    class Child extends Base {
      word = 'child';
    }
    class Loud extends Base {
      @Cached()
      async say() {
        return `${await super.say()}!`;
      }
    }
    const providers = [Base, Child, Loud].map((type) => ({ provide: type, useClass: type }));
    const more = ['one', 'two'].flatMap((word) => [
      { provide: word, useFactory: () => new Base(word) },
      { provide: `${word} class`, useClass: finder({}, () => `${word} class`) },
    ]);
    const sayAll = async () => {
      const { app } = await startCache({ url: server.url }, [...providers, ...more]);
      const said = [];
      for (const { provide } of [...providers, ...more]) {
        const instance = app.get(provide);
        said.push(await (instance.say?.() ?? instance.find()));
      }
      return said;
    };
    const expected = ['base', 'child', 'base!', 'one', 'one class', 'two', 'two class'];
    expect(await sayAll()).toEqual(expected);
    const entries = await server.raw.keys(`${PREFIX}entry:*`);
    expect(await sayAll()).toEqual(expected);
    expect(await server.raw.keys(`${PREFIX}entry:*`)).toHaveLength(entries.length);
  });
});
