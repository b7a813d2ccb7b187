import { expect, it } from '@jest/globals';
import fc from 'fast-check';
import { planResend } from '../../lib/client/lanes/plan-resend.js';

const SEEDED = { seed: 20261220, numRuns: 2000 };
const pipeline = {};
const calls = fc
  .array(
    fc.tuple(fc.constantFrom('read', 'repeatable', 'recorded', 'write'), fc.constantFrom('a', 'b')),
    { maxLength: 7 },
  )
  .map((list) =>
    list.map(([effect, key], id) => ({
      id,
      key,
      effect,
      observes: effect === 'read',
      pipeline,
      attempts: 1,
      isSettled: false,
      keys: () => [key],
    })),
  );
type Call = typeof calls extends fc.Arbitrary<(infer T)[]> ? T : never;

/** A store in which a repeatable write sets a key, and the other writes append to it. */
function run(sequence: Call[]) {
  const store: Record<string, string> = { a: '', b: '' };
  const replies = new Map<Call, string>();
  for (const call of sequence) {
    if (call.effect === 'recorded' && replies.has(call)) continue;
    if (call.effect === 'repeatable') store[call.key] = `${call.id}`;
    else if (call.effect !== 'read') store[call.key] += call.id;
    replies.set(call, store[call.key]);
  }
  return { store, replies };
}

it('leaves the data and the replies as if each call had run once in order, or an unknown one not at all', () => {
  fc.assert(
    fc.property(calls, fc.nat(7), (sent, reached) => {
      const { resend, giveUp } = planResend(
        sent.map((call) => ({ call, state: 'lost' as const })),
        Infinity,
      );
      const ranBeforeLoss = sent.slice(0, reached);

      const actual = run([...ranBeforeLoss, ...resend]);
      const ideal = run(
        sent.filter((call) => ranBeforeLoss.includes(call) || resend.includes(call)),
      );

      expect(resend.length + giveUp.length).toBe(sent.length);
      expect(actual.store).toEqual(ideal.store);
      for (const call of resend) expect(actual.replies.get(call)).toBe(ideal.replies.get(call));
    }),
    SEEDED,
  );
});

it('sends everything again that was refused, unless a later write got past it', () => {
  fc.assert(
    fc.property(calls, fc.nat(7), (sent, refusedUpTo) => {
      const attempts = sent.map((call, i) => ({
        call,
        state: i < refusedUpTo || call.effect === 'read' ? ('refused' as const) : ('ran' as const),
      }));
      const isOvertaken = (call: Call) =>
        attempts.some(
          (later) =>
            later.state === 'ran' &&
            later.call.id > call.id &&
            (call.effect !== 'read' || later.call.key === call.key),
        );

      expect(planResend(attempts, Infinity).resend).toEqual(
        attempts
          .filter(({ call, state }) => state === 'refused' && !isOvertaken(call))
          .map(({ call }) => call),
      );
    }),
    SEEDED,
  );
});

it('sends nothing again that has used up its attempts', () => {
  fc.assert(
    fc.property(
      calls,
      (sent) =>
        planResend(
          sent.map((call) => ({ call, state: 'refused' as const })),
          1,
        ).resend.length === 0,
    ),
    SEEDED,
  );
});
