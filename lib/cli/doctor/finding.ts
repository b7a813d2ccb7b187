import type { ConnectFailure, ConnectStep } from '../../wire/connect-failure.js';
import type { Connection } from '../../wire/connection.js';
import type { Dialer } from '../dialer.js';

/** A node that has let us in. */
export interface OpenNode {
  dialer: Dialer;
  connection: Connection;
  subject: string;
}

/** Stable names for scripts: the step at which a connection failed, or what was looked at. */
export type Check =
  | ConnectStep
  | 'connection'
  | 'master-name'
  | 'agreement'
  | 'quorum'
  | 'sentinel-count'
  | 'down-after'
  | 'master-state'
  | 'replication'
  | 'replica-count'
  | 'masterauth'
  | 'promotion'
  | 'split-brain'
  | 'eviction'
  | 'acl';

export interface Finding {
  /** A failure is broken now. A warning works now, but is risky or gives something up. */
  status: 'ok' | 'warning' | 'failure' | 'unchecked';
  check: Check;
  subject: string;
  message: string;
  fix?: string;
  /** A warning that matters only to some apps, so that `--strict` lets it pass. */
  advisory?: true;
}

type Finder = (check: Check, message: string, fix?: string) => Finding;

/** Makes findings about one node or group. */
export function about(subject: string): Record<Finding['status'] | 'advice', Finder> {
  const finder =
    (status: Finding['status']): Finder =>
    (check, message, fix) => ({ status, check, subject, message, fix });
  return {
    ok: finder('ok'),
    warning: finder('warning'),
    advice: (...parts) => ({ ...finder('warning')(...parts), advisory: true }),
    failure: finder('failure'),
    unchecked: (check, what, fix) => finder('unchecked')(check, `could not check ${what}`, fix),
  };
}

/** A client's own words for a failed connection, with the fix set apart. */
export function connectFinding(
  subject: string,
  { step, message }: ConnectFailure,
  origin: 'listed' | 'announced',
): Finding {
  const [, problem = message, fix] = /^(.*); ([^;]*)$/s.exec(message) ?? [];
  const routeFix =
    origin === 'listed'
      ? 'check the address, that the server runs, and that no firewall is in the way'
      : 'if it runs, have it announce an address that can be reached from here, or set natMap';
  const isRoute = step === 'dns' || step === 'tcp';
  return about(subject).failure(step, problem, fix ?? (isRoute ? routeFix : undefined));
}

/** For a node that let us in and then fell silent or hung up. */
export const interrupted =
  (subject: string) =>
  (error: Error): Finding[] => [
    about(subject).failure('connection', `it stopped answering (${error.message})`),
  ];
