import { expect, it } from '@jest/globals';
import fc from 'fast-check';
import { formatAddress, parseAddress } from '../../lib/options/address.js';
import { backoffDelay, totalBackoff } from '../../lib/options/backoff.js';
import { parseDuration } from '../../lib/options/duration.js';
import { parseUrl } from '../../lib/options/url.js';

const SEEDED = { seed: 20261220 };
const address = fc.record(
  {
    host: fc.oneof(fc.domain(), fc.ipV4(), fc.constantFrom('::1', 'fd00::2', '::ffff:127.0.0.1')),
    port: fc.integer({ min: 1, max: 65535 }),
  },
  { noNullPrototype: true },
);
const text = fc.string({ unit: 'grapheme', minLength: 1 });

it('reads back every address that it writes', () => {
  fc.assert(
    fc.property(address, (one) => void expect(parseAddress(formatAddress(one), 1)).toEqual(one)),
    SEEDED,
  );
});

it('reads back every part of a URL', () => {
  const parts = fc.record({
    sentinels: fc.array(address, { minLength: 1, maxLength: 4 }),
    masterName: text,
    username: text,
    password: text,
    db: fc.nat(999),
    secure: fc.boolean(),
  });
  fc.assert(
    fc.property(parts, (expected) => {
      const [user, password, name] = [
        expected.username,
        expected.password,
        expected.masterName,
      ].map(encodeURIComponent);
      const hosts = expected.sentinels.map(formatAddress);
      const scheme = `redis${expected.secure ? 's' : ''}+sentinel://`;
      const urlOf = (list: string) => `${scheme}${user}:${password}@${list}/${name}/${expected.db}`;
      for (const url of [
        urlOf(hosts.join()),
        urlOf(hosts.join(`,${user}:${password}@`)),
        hosts.map(urlOf).join(';'),
      ]) {
        expect(parseUrl(url, 'url')).toEqual(expected);
      }
    }),
    SEEDED,
  );
});

it('reads a password whose @, / and # were not escaped', () => {
  expect(parseUrl('redis://:a@b/c#d:e@host/1', 'url')).toMatchObject({
    password: 'a@b/c#d:e',
    db: 1,
  });
});

it('reads any text as a URL, or refuses it with INVALID_OPTIONS', () => {
  fc.assert(
    fc.property(fc.string({ unit: fc.constantFrom(...'a1:@/,[]%? ') }), (rest) => {
      try {
        expect(parseUrl(`redis+sentinel://${rest}`, 'url').sentinels).not.toHaveLength(0);
      } catch (error: any) {
        expect(error.code).toBe('INVALID_OPTIONS');
      }
    }),
    { ...SEEDED, numRuns: 1000 },
  );
});

it('reads durations in every unit, and nothing else', () => {
  const unit = fc.constantFrom<[string, number]>(
    ['ms', 1],
    ['s', 1e3],
    ['m', 6e4],
    ['h', 36e5],
    ['d', 864e5],
  );
  fc.assert(
    fc.property(fc.nat(1e6), unit, (n, [name, ms]) => parseDuration(`${n}${name}`) === n * ms),
    SEEDED,
  );
  expect(parseDuration('1.1s')).toBe(1100);
  for (const bad of ['5', '', '-1s', '1w', 's', NaN, Infinity, -1, null, {}])
    expect(parseDuration(bad)).toBeUndefined();
});

it('keeps each backoff within its bounds, and totals them', () => {
  const backoff = fc.record({
    delay: fc.nat(100),
    factor: fc.constantFrom(1, 2, 3),
    maxDelay: fc.nat(1000),
    jitter: fc.constantFrom(0, 0.5, 1),
  });
  fc.assert(
    fc.property(backoff, fc.integer({ min: 1, max: 20 }), (settings, attempts) => {
      const longest = Array.from({ length: attempts - 1 }, (_, i) =>
        backoffDelay(settings, i + 1, () => 0),
      );
      expect(totalBackoff(settings, attempts)).toBe(longest.reduce((a, b) => a + b, 0));
      expect(backoffDelay(settings, attempts, () => 0.99)).toBeGreaterThanOrEqual(0);
      expect(backoffDelay(settings, 5000)).toBeLessThanOrEqual(settings.maxDelay);
    }),
    SEEDED,
  );
});
