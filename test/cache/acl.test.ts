import { describe, expect, it } from '@jest/globals';
import { useServer } from '../support/server.js';
import { waitFor } from '../support/wait-for.js';
import { isInMemory, startCache } from './support.js';

const server = useServer();
const options = { tags: ['tag'] };

describe('an ACL', () => {
  const rules = '~nrs-cache:* +ping +mget +time +eval +evalsha +set +unlink +pttl +pexpire +scan';
  async function startAs(rules: string) {
    await server.raw.acl('SETUSER', 'app', 'reset', 'on', '>secret', ...rules.split(' '));
    return startCache({
      url: server.url,
      username: 'app',
      password: 'secret',
      cache: { memory: true },
    });
  }

  it('with the documented commands is enough', async () => {
    const { cache, warnings } = await startAs(`${rules} +client|tracking`);
    await cache.set('key', 'old', options);
    await waitFor(() => isInMemory(server, cache));
    await cache.invalidateTags(['tag']);
    expect(await cache.getOrSet('key', () => 'new')).toBe('new');
    await cache.clear();
    expect([await server.raw.dbsize(), warnings()]).toEqual([0, []]);
  });

  it('that forbids tracking leaves the hits to Redis, with one warning', async () => {
    const { cache, warnings } = await startAs(rules);
    await cache.set('key', 'old', options);
    await waitFor(() => cache.get('key').then(() => warnings().length > 0));
    expect([await cache.get('key'), await isInMemory(server, cache)]).toEqual(['old', false]);
    await server.raw.acl('SETUSER', 'app', '+client|tracking');
    await waitFor(() => isInMemory(server, cache));
    expect(warnings()).toEqual([expect.stringContaining('CLIENT TRACKING')]);
  });

  it('that forbids scripts fails no call, and says so', async () => {
    const { cache, warnings } = await startAs('~* +@all -@scripting');
    expect(await cache.getOrSet('key', () => 1)).toBe(1);
    await cache.delete('key');
    expect(warnings()).toEqual([expect.stringContaining('NOPERM')]);
  });
});
