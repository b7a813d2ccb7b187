import type { Connection } from '../../wire/connection.js';
import { afterReading, noAnswer } from '../../wire/timers.js';

interface Question {
  /** A set, not a promise's callbacks, so that a probe that gave up leaves nothing behind. */
  waiters: Set<(answer: Promise<unknown>) => void>;
}

const unanswered = new WeakMap<Connection, Map<string, Question>>();

/**
 * Asks, unless the same question is still unanswered on this connection: then it waits for that
 * answer. So however many probes meet a frozen node, it is sent each question once.
 */
export function askOnce<T>(
  connection: Connection,
  topic: string,
  ask: () => Promise<T>,
  waitMs: number,
): Promise<T> {
  const { waiters } = unanswered.get(connection)?.get(topic) ?? pose(connection, topic, ask);
  return new Promise((resolve, reject) => {
    const waiter = (answer: Promise<unknown>): void => {
      cancel();
      resolve(answer as Promise<T>);
    };
    const cancel = afterReading(waitMs, () => {
      waiters.delete(waiter);
      reject(noAnswer(waitMs));
    });
    waiters.add(waiter);
  });
}

function pose(connection: Connection, topic: string, ask: () => Promise<unknown>): Question {
  const questions = unanswered.get(connection) ?? new Map<string, Question>();
  const question: Question = { waiters: new Set() };
  unanswered.set(connection, questions.set(topic, question));

  const answer = ask();
  const announce = (): void => {
    questions.delete(topic);
    for (const waiter of question.waiters) waiter(answer);
  };
  answer.then(announce, announce);
  return question;
}
