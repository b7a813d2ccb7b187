import { formatAddress } from '../options/address.js';
import type { Access } from '../options/settings.js';
import { QUOTED_ARGUMENTS } from './ioredis-internals.js';
import type { Endpoint } from './socket.js';

/** The steps of getting into a node, in order. */
export type ConnectStep = 'dns' | 'tcp' | 'tls' | 'greeting' | 'login' | 'role' | 'database';

export type NodeKind = 'sentinel' | 'data';

/** Which step failed, and how to mend it. The message names no address: callers add that. */
export class ConnectFailure extends Error {
  override readonly name = 'ConnectFailure';

  constructor(
    readonly step: ConnectStep,
    message: string,
    /** Whether trying again cannot help until someone changes a setting. */
    readonly isFinal = false,
    /** Whether the host answered that nothing listens there. */
    readonly isRefused = false,
  ) {
    super(message);
  }
}

interface DialAttempt {
  endpoint: Endpoint;
  kind: NodeKind;
  access: Access;
  wasReached?: boolean;
}

const OPTION_NAMES = {
  sentinel: {
    tls: 'tls (or sentinelTls)',
    username: 'sentinelUsername',
    password: 'sentinelPassword',
  },
  data: { tls: 'tls', username: 'username', password: 'password' },
};

/** Puts what went wrong during `step` into words that name the option to change. */
export function explainFailure(
  error: Error,
  step: ConnectStep,
  attempt: DialAttempt,
): ConnectFailure {
  if (error instanceof ConnectFailure) return error;
  const { code = '' } = error as NodeJS.ErrnoException;
  const { endpoint, kind, access, wasReached } = attempt;
  const option = OPTION_NAMES[kind];
  const text = error.message.replace(QUOTED_ARGUMENTS, '');
  const what =
    code || (typeof access.password === 'string' ? text.replaceAll(access.password, '***') : text);

  if (code === 'ENOTFOUND' || code === 'EAI_AGAIN') {
    return new ConnectFailure('dns', `the name ${endpoint.host} does not resolve (${code})`);
  }
  if (step === 'tcp')
    return new ConnectFailure(step, `cannot connect (${what})`, false, code === 'ECONNREFUSED');
  if (code === 'ERR_TLS_CERT_ALTNAME_INVALID') {
    const fix = 'reach it by a name in its certificate, or set tls.servername';
    return new ConnectFailure('tls', `its certificate is not for ${endpoint.host}; ${fix}`, true);
  }
  if (/CERTIFICATE_REQUIRED|ALERT_(UNKNOWN_CA|BAD_CERT)/.test(code)) {
    const fix = 'set tls.cert and tls.key';
    return new ConnectFailure('tls', `it wants a client certificate (${code}); ${fix}`, true);
  }
  if (/CERT|UNABLE_TO_(VERIFY|GET_ISSUER)/.test(code)) {
    const fix = 'set tls.ca (REDIS_TLS_CA_FILE) to the CA that signed it';
    return new ConnectFailure('tls', `its certificate is not trusted (${code}); ${fix}`, true);
  }
  if (step === 'tls') {
    const fix = wasReached ? '' : `; if it does not use TLS, turn off ${option.tls}`;
    return new ConnectFailure(step, `the TLS handshake failed (${what})${fix}`);
  }
  if (step === 'login') return new ConnectFailure(step, `the password function gave ${what}`);
  if (/^(WRONGPASS|NOAUTH)/.test(text)) {
    const problem = access.password ? 'refused the login; check' : 'wants a login; set';
    const names = access.username ? `${option.username} and ${option.password}` : option.password;
    return new ConnectFailure('login', `it ${problem} ${names}`, true);
  }
  if (/^ERR unknown command/.test(text)) {
    const causes = 'undo a rename-command of it, or else Redis 6.2 or later is needed';
    return new ConnectFailure(step, `it does not know HELLO; ${causes}`, true);
  }
  if (step === 'database') {
    const isFinal = /^(ERR|NOPERM)/.test(text);
    return new ConnectFailure(step, `it refused SELECT (${what}); check db`, isFinal);
  }
  const hungUp = code === 'ECONNRESET' || text.includes('closed');
  const fix = hungUp && !access.tls && !wasReached ? `; if it expects TLS, set ${option.tls}` : '';
  return new ConnectFailure(step, `it took the connection but gave no greeting (${what})${fix}`);
}

/** An endpoint in words, with both of its addresses if it has two. */
export function describeEndpoint(endpoint: Endpoint): string {
  const announced = endpoint.announced && ` (announced as ${formatAddress(endpoint.announced)})`;
  return formatAddress(endpoint) + (announced ?? '');
}
