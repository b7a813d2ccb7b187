import { ReplyError } from 'ioredis';
import type { Access } from '../options/settings.js';
import {
  ConnectFailure,
  type ConnectStep,
  explainFailure,
  type NodeKind,
} from './connect-failure.js';
import { Connection, readingInto } from './connection.js';
import { type Fields, parseInfo, parsePairs } from './resp.js';
import { type Endpoint, openSocket } from './socket.js';
import { afterReading, noAnswer } from './timers.js';

export interface DialOptions {
  kind: NodeKind;
  access: Access;
  /** What `CLIENT LIST` shows after the package's name. */
  label: string;
  /** The role that a data node must have. */
  role?: 'master' | 'replica';
  db?: number;
  /** RESP3, which carries commands and messages on one connection. */
  pushes?: boolean;
  /** Which of a name's addresses to try first. */
  firstAddress?: number;
  /** These settings have got in there before, so a failure is not blamed on them. */
  wasReached?: boolean;
  timeoutMs?: number;
  signal?: AbortSignal;
  /** Told of each step as it begins. */
  onStep?: (step: ConnectStep) => void;
}

export const DIAL_TIMEOUT_MS = 2_000;

/** Connects, logs in and checks the role, in one round trip. Rejects with a `ConnectFailure`. */
export async function dial(endpoint: Endpoint, options: DialOptions): Promise<Connection> {
  const { access, signal, timeoutMs = DIAL_TIMEOUT_MS } = options;
  const attempt = new AbortController();
  const abort = (): void => attempt.abort(new Error('the attempt was given up'));
  const cancelTimeout = afterReading(timeoutMs, () => attempt.abort(noAnswer(timeoutMs)));
  signal?.addEventListener('abort', abort);

  let step: ConnectStep = 'tcp';
  const begin = (next: ConnectStep): void => {
    step = next;
    options.onStep?.(next);
  };
  let connection: Connection | undefined;
  let password: string | undefined;
  try {
    const onread = readingInto((chunk) => connection?.read(chunk));
    const socket = await openSocket(endpoint, access, attempt.signal, options.firstAddress, onread);
    const opened = (connection = new Connection(socket, endpoint));
    const closed = new Promise<never>((_, reject) => (opened.onClose = reject));
    closed.catch(() => {});
    attempt.signal.throwIfAborted();
    attempt.signal.addEventListener('abort', () => opened.close(attempt.signal.reason as Error));

    if (access.tls) {
      begin('tls');
      // The login must not be written before the server's certificate has been verified.
      await Promise.race([new Promise((resolve) => socket.once('secureConnect', resolve)), closed]);
    }
    begin('login');
    password = await Promise.race([askPassword(access), closed]);
    begin('greeting');
    await shakeHands(opened, { ...options, access: { ...access, password } }, () =>
      begin('database'),
    );
    if (opened.closeReason) throw opened.closeReason;
    return opened;
  } catch (error) {
    connection?.close(error as Error);
    throw explainFailure(error as Error, step, {
      endpoint,
      ...options,
      access: { ...access, password },
    });
  } finally {
    cancelTimeout();
    signal?.removeEventListener('abort', abort);
  }
}

export async function askPassword({ password }: Access): Promise<string | undefined> {
  if (typeof password !== 'function') return password;
  let given: unknown;
  try {
    given = await password();
  } catch (error) {
    // Only the kind of error: its message can quote the secret, as JSON.parse's does.
    const { code, name } = Object(error) as NodeJS.ErrnoException;
    throw new ConnectFailure('login', `the password function failed (${code ?? name})`);
  }
  if (typeof given === 'string') return given || undefined;
  throw new ConnectFailure('login', `the password function gave ${typeof given}, not text`, true);
}

async function shakeHands(
  connection: Connection,
  options: DialOptions & { access: { password?: string } },
  onSelectRefused: () => void,
): Promise<void> {
  const { username, password } = options.access;
  const login = username || password ? ['AUTH', username ?? 'default', password ?? ''] : [];
  const name = `nestjs-redis-sentinel:${options.label.replace(/[^!-~]/g, '_')}`;
  const ifAllowed = (...args: string[]): Promise<unknown> =>
    options.kind === 'data' ? connection.call(args).catch(() => '') : Promise.resolve('');

  // HELLO tells the role too, and unlike ROLE it is open to every ACL user.
  const [hello, selected, client, server] = await Promise.all([
    connection.call(['HELLO', options.pushes ? 3 : 2, ...login, 'SETNAME', name]),
    options.db ? connection.call(['SELECT', options.db]).catch((error: Error) => error) : 'OK',
    ifAllowed('CLIENT', 'INFO'),
    ifAllowed('INFO'),
  ]);
  const greeting = parsePairs(hello);
  checkRole(greeting, options);
  if (selected instanceof ReplyError) onSelectRefused();
  if (selected !== 'OK') throw selected;

  const { id = '', version = '', role = '' } = greeting;
  const info = server ? parseInfo(server) : undefined;
  connection.identity = {
    id,
    version,
    role,
    info,
    seenAs: /\baddr=(\S+)/.exec(String(client))?.[1],
    // Without INFO, take each connection for a new run: the cost is a restarted scan.
    runId: info?.run_id ?? String(Math.random()),
  };
}

function checkRole({ mode, role }: Fields, wanted: DialOptions): void {
  if (wanted.kind === 'sentinel' && mode !== 'sentinel') {
    const fix = "list the sentinels' ports, or use url: 'redis://…' for a single server";
    throw new ConnectFailure('role', `it is a data node, not a sentinel; ${fix}`, true);
  }
  if (wanted.kind === 'data' && mode === 'sentinel') {
    const fix = "use sentinels, or url: 'redis+sentinel://…'";
    throw new ConnectFailure('role', `it is a sentinel, not a data node; ${fix}`, true);
  }
  if (wanted.role && role !== wanted.role) {
    throw new ConnectFailure('role', `it is a ${role}, not a ${wanted.role}`);
  }
}
