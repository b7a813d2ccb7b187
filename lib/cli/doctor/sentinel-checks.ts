import { formatAddress } from '../../options/address.js';
import type { Access, SentinelSource } from '../../options/settings.js';
import type { Observation } from '../../topology/observe.js';
import { describeEndpoint } from '../../wire/connect-failure.js';
import type { Connection } from '../../wire/connection.js';
import type { Dialer } from '../dialer.js';
import type { SentinelProbe } from '../survey.js';
import { about, connectFinding, type Finding, interrupted } from './finding.js';
import { checkSentinelRights } from './rights-checks.js';

/** The way into one sentinel, what it knows of the group, and what it lets this user do. */
export async function checkSentinel(
  dialer: Dialer,
  { endpoint, isListed, connection, failure, observations }: SentinelProbe,
  { masterName, access }: SentinelSource,
): Promise<Finding[]> {
  const subject = `sentinel ${describeEndpoint(endpoint)}${isListed ? '' : ' (named by its peers)'}`;
  if (!connection) {
    const finding = connectFinding(subject, failure!, isListed ? 'listed' : 'announced');
    if (isListed) return [finding];
    // Sentinels never forget a peer, so this one may have been retired long ago.
    const message = `${finding.message}, so a failover that it leads would be noticed late`;
    return [{ ...finding, status: 'warning', message }];
  }

  const seen = observations.get(masterName)!;
  const rights =
    seen.kind === 'report'
      ? await checkSentinelRights({ dialer, connection, subject }, masterName).catch(
          interrupted(subject),
        )
      : [];
  return [
    about(subject).ok('connection', describePath(connection, access)),
    checkMasterName(subject, seen, masterName),
    ...rights,
  ];
}

export function describePath({ identity }: Connection, access: Access): string {
  const { tls, username, password } = access;
  const login = username || password ? `logged in as ${username ?? 'default'}` : 'no login';
  return `version ${identity.version}, ${tls ? 'TLS' : 'no TLS'}, ${login}`;
}

function checkMasterName(subject: string, seen: Observation, masterName: string): Finding {
  const { ok, failure } = about(subject);
  if (seen.kind === 'report') {
    return ok('master-name', `${masterName} is at ${formatAddress(seen.report.master)}`);
  }
  if (seen.kind === 'refused') {
    const fix = 'allow +sentinel|master +sentinel|get-master-addr-by-name for the sentinel user';
    return failure('acl', `it refused to name the master (${seen.reason})`, fix);
  }
  const known = seen.knownNames.map((name) => `'${name}'`).join(', ');
  const fix = known ? `set masterName to one that it knows: ${known}` : 'check masterName';
  return failure('master-name', `it watches no master named '${masterName}'`, fix);
}
