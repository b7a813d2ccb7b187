/** What the server says of a connection, when it is asked over another one. */
export type ServerView =
  /** `unread` counts the bytes that it holds of commands that have not finished. */
  | { kind: 'listed'; isBlocked: boolean; unread: number }
  | { kind: 'gone' }
  /** It answers, but this user may not ask about connections. */
  | { kind: 'forbidden' };

/** A connection that owes a reply and has been silent. */
export interface Silence {
  ms: number;
  /** Whether the reply may rightly take long, as that of `BLPOP` or `WAIT`. */
  mayBlock: boolean;
  /** What was written around its start, which may still be on its way. */
  bytesSent: number;
  /** The last view of this silence. A byte has been sent since, if that view was of a waiting one. */
  previous?: ServerView;
}

/** The slowest upload that is waited for where the server cannot be asked how far it has got. */
const MIN_BYTES_PER_MS = 100;

/** Whether the server waits on the connection: for data to pop, a pause to end, or more bytes. */
export function isWaiting(view: ServerView | undefined): boolean {
  return view?.kind === 'listed' && (view.isBlocked || view.unread > 0);
}

/**
 * Whether a silent connection may still be alive, given that its server has just answered another
 * one. Silence alone cannot tell a dead path from a busy server, but a server that is not busy has
 * answered all that it has read.
 */
export function mayBeAlive(view: ServerView, silence: Silence): boolean {
  const { previous, mayBlock } = silence;
  if (view.kind === 'forbidden')
    return mayBlock || silence.bytesSent > silence.ms * MIN_BYTES_PER_MS;
  // A proxy need not list a connection that it carries.
  if (view.kind === 'gone') return mayBlock && previous?.kind !== 'listed';
  if (!isWaiting(view)) return false;
  return previous?.kind !== 'listed' || previous.unread !== view.unread;
}

/** Reads the reply of `CLIENT LIST ID`. `seenAs` tells the connection from one of another run. */
export function parseView(reply: unknown, seenAs: string | undefined): ServerView {
  const fields = new Map(
    String(reply)
      .trim()
      .split(' ')
      .map((pair) => pair.split('=') as [string, string]),
  );
  if (!fields.has('id') || (seenAs && fields.get('addr') !== seenAs)) return { kind: 'gone' };
  return {
    kind: 'listed',
    isBlocked: fields.get('flags')?.includes('b') === true,
    unread: Number(fields.get('qbuf') ?? 0),
  };
}

/** Why this side closed a connection. */
export class SilenceError extends Error {
  override readonly name = 'SilenceError';

  /** @param wasBlocked The server let go of it while its first open command had not run yet. */
  constructor(readonly wasBlocked = false) {
    super('the connection fell silent');
  }
}
