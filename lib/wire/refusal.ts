/** An error reply which proves that the command did not run, and that may pass. */
export interface Refusal {
  cause: Error;
  remedy: 'find-master' | 'pause' | 'pause-writes' | 'resend';
}

/** What `EXEC`, and scripts before Redis 7, put in front of the error that they met. */
const PREAMBLE =
  /^(EXECABORT Transaction discarded because of: |ERR Error running script \(call to \w+\): )?(@user_script: ?\d+: )*-?/;

// Whole sentences, and only at the start: other errors quote the user's keys and arguments.
const REMEDIES: [RegExp, Refusal['remedy']][] = [
  [/^READONLY (You can't write|Can not run script)/, 'find-master'],
  [/^(ERR )?Transaction contains write commands but instance is now a read-only/, 'find-master'],
  [/^REDIRECT \S+:\d+$/, 'find-master'],
  [/^MASTERDOWN Link with (MASTER|PRIMARY) is down/, 'find-master'],
  [/^UNBLOCKED force unblock/, 'find-master'],
  [/^ERR WAIT cannot be used with (replica|slave) instances/, 'find-master'],
  [/^LOADING \w+ is loading/, 'pause'],
  [/^BUSY \w+ is busy running/, 'pause'],
  [/^NOREPLICAS Not enough good/, 'pause-writes'],
];

export function bareMessage(error: Error): string {
  return error.message.replace(PREAMBLE, '');
}

export function refusalIn(reply: unknown): Refusal | undefined {
  if (!(reply instanceof Error)) return undefined;
  const message = bareMessage(reply);
  const remedy = REMEDIES.find(([pattern]) => pattern.test(message))?.[1];
  return remedy && { cause: reply, remedy };
}

/** Such a reply is never quoted, because newer servers put the username in it. */
export function isForbidden(error: unknown): boolean {
  return error instanceof Error && error.message.startsWith('NOPERM');
}
