import type { Call } from '../calls/call.js';
import { KeySet } from '../calls/key-set.js';

type Resendable = Pick<
  Call,
  'effect' | 'observes' | 'pipeline' | 'attempts' | 'isSettled' | 'keys'
>;

export interface SentCall<T = Call> {
  call: T;
  /** `ran` is a write that Redis took after it had refused an earlier call. */
  state: 'lost' | 'refused' | 'ran';
}

export interface ResendPlan<T> {
  /** In their original order. */
  resend: T[];
  giveUp: { call: T; why: 'unsafe' | 'overtaken' | 'attempts' }[];
}

/**
 * The one place that decides whether a call may be sent again. A call that is safe to repeat by
 * itself is still given up if its second run would land after a later write to the same key.
 */
export function planResend<T extends Resendable>(
  attempts: readonly SentCall<T>[],
  maxAttempts: number,
): ResendPlan<T> {
  const plan: ResendPlan<T> = { resend: [], giveUp: [] };
  /** Keys of later writes that may have run, and will not run again. */
  const overtaken = new KeySet();
  /** Keys of later writes that may have run, for each pipeline. */
  const written = new Map<object, KeySet>();

  /** Pipelines in which Redis took a write after it had refused an earlier one. */
  const broken = new Set<object | undefined>();

  const objection = ({
    call,
    state,
  }: SentCall<T>): ResendPlan<T>['giveUp'][0]['why'] | undefined => {
    if (state === 'lost' && call.effect === 'write') return 'unsafe';
    if (call.attempts >= maxAttempts) return 'attempts';
    // If a later write ran, so did this one, and its record will answer.
    if (state === 'lost' && call.effect === 'recorded') return undefined;
    if (call.effect !== 'read' && overtaken.overlaps(call.keys())) return 'overtaken';
    if (call.effect !== 'read' && broken.has(call.pipeline)) return 'overtaken';
    // Calls that only overlap in time may see each other; those of one pipeline may not.
    const later = call.observes && call.pipeline && written.get(call.pipeline);
    return later && later.overlaps(call.keys()) ? 'overtaken' : undefined;
  };

  for (const attempt of attempts.toReversed()) {
    const { call, state } = attempt;
    const isOpen = state !== 'ran' && !call.isSettled;
    const why = isOpen ? objection(attempt) : undefined;
    if (why) plan.giveUp.push({ call, why });
    else if (isOpen) plan.resend.push(call);

    if (state === 'refused' || call.effect === 'read') continue;
    if (why || !isOpen || call.effect === 'recorded') overtaken.add(call.keys());
    if (call.pipeline) {
      if (state === 'ran') broken.add(call.pipeline);
      if (!written.has(call.pipeline)) written.set(call.pipeline, new KeySet());
      written.get(call.pipeline)!.add(call.keys());
    }
  }
  plan.resend.reverse();
  plan.giveUp.reverse();
  return plan;
}
