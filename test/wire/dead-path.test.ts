import { expect, it } from '@jest/globals';
import fc from 'fast-check';
import { isWaiting, mayBeAlive, parseView, type ServerView } from '../../lib/wire/dead-path.js';

const SEEDED = { seed: 20261220, numRuns: 500 };

/** Looks at a silent connection as the monitor does, and gives the look at which it is found dead. */
function watch(isBlocked: boolean, unread: number, diesAfter: number): number | undefined {
  let previous: ServerView | undefined;
  for (let look = 0; look < 20; look++) {
    const view: ServerView = { kind: 'listed', isBlocked, unread };
    if (!mayBeAlive(view, { ms: look * 900, mayBlock: isBlocked, bytesSent: 0, previous }))
      return look;
    previous = view;
    if (isWaiting(view) && look < diesAfter) unread++;
  }
  return undefined;
}

it('keeps a waiting connection while its bytes arrive, and not one look longer', () => {
  fc.assert(
    fc.property(fc.boolean(), fc.nat(9), fc.nat(30), (isBlocked, unread, diesAfter) => {
      const isAnsweredInFull = !isBlocked && unread === 0;
      const expected = isAnsweredInFull ? 0 : diesAfter < 19 ? diesAfter + 1 : undefined;
      expect(watch(isBlocked, unread, diesAfter)).toBe(expected);
    }),
    SEEDED,
  );
});

it('waits for a blocked call or an upload that the server will not tell about, and for nothing else', () => {
  fc.assert(
    fc.property(fc.integer({ min: 900, max: 60_000 }), fc.nat(50_000), (ms, bytesSent) => {
      const forbidden = { kind: 'forbidden' } as const;
      expect(mayBeAlive(forbidden, { ms, bytesSent, mayBlock: true })).toBe(true);
      expect(mayBeAlive(forbidden, { ms, bytesSent, mayBlock: false })).toBe(false);
      expect(mayBeAlive(forbidden, { ms, bytesSent: bytesSent + 1e7, mayBlock: false })).toBe(true);
    }),
    SEEDED,
  );
});

it('does not take the connection of another run for ours', () => {
  const line = 'id=7 addr=10.0.0.1:5 name= flags=b qbuf=3 cmd=blpop\n';

  expect(parseView(line, '10.0.0.1:5')).toEqual({ kind: 'listed', isBlocked: true, unread: 3 });
  expect([parseView(line, '10.0.0.2:5'), parseView('', undefined)]).toEqual([
    { kind: 'gone' },
    { kind: 'gone' },
  ]);
});
