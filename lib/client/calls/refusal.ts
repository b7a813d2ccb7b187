/** An error reply which proves that the command did not run, and that may pass. */
export interface Refusal {
  cause: Error;
  remedy: 'find-master' | 'pause' | 'pause-writes' | 'resend';
}

// Whole sentences, as a script may return an error that only starts like one of these. Scripts
// and EXEC put words of their own in front.
const REMEDIES: [RegExp, Refusal['remedy']][] = [
  [/\bREADONLY (You can't write|Can not run script)/, 'find-master'],
  [/instance is now a read-only replica/, 'find-master'],
  [/\bMASTERDOWN Link with (MASTER|PRIMARY) is down/, 'find-master'],
  [/^UNBLOCKED force unblock/, 'find-master'],
  [/^ERR WAIT cannot be used with (replica|slave) instances/, 'find-master'],
  [/\bLOADING \w+ is loading/, 'pause'],
  [/\bBUSY \w+ is busy running/, 'pause'],
  [/\bNOREPLICAS Not enough good/, 'pause-writes'],
];

export function refusalIn(reply: unknown): Refusal | undefined {
  if (!(reply instanceof Error)) return undefined;
  const remedy = REMEDIES.find(([pattern]) => pattern.test(reply.message))?.[1];
  return remedy && { cause: reply, remedy };
}
