import { RedisSentinelError } from '../errors.js';
import { ConnectFailure, describeEndpoint } from '../wire/connect-failure.js';
import type { SentinelWatcher } from './sentinel-watcher.js';

type AskedSentinel = Pick<SentinelWatcher, 'endpoint' | 'explainSilence' | 'observations'> & {
  isSearching?: boolean;
};

/** Why these sentinels have named no master, and whether waiting could still help. */
export function explainAbsence(
  masterName: string,
  watchers: readonly AskedSentinel[],
): { error: RedisSentinelError; isFinal: boolean } {
  const findings = watchers.map((watcher) => {
    const { endpoint, observations } = watcher;
    const failure = watcher.explainSilence();
    const seen = observations.get(masterName);
    const refusal =
      seen?.kind === 'refused'
        ? `it refused to answer (${seen.reason}); allow the SENTINEL command for sentinelUsername`
        : undefined;
    const step = failure instanceof ConnectFailure ? failure : undefined;
    return {
      line: `\n  ${describeEndpoint(endpoint)}: ${refusal ?? failure?.message ?? 'no answer yet'}`,
      knownNames: seen?.kind === 'unknown-master' ? seen.knownNames : undefined,
      isLogin: refusal !== undefined || step?.step === 'login',
      isFinal: seen === undefined ? step?.isFinal === true : seen.kind !== 'report',
    };
  });
  const isFinal =
    findings.every((finding) => finding.isFinal) && !watchers.some((one) => one.isSearching);

  if (findings.some(({ knownNames }) => knownNames)) {
    const names = [...new Set(findings.flatMap(({ knownNames }) => knownNames ?? []))];
    const known = names.map((name) => `'${name}'`).join(', ');
    const fix = known
      ? `They know ${known}; set masterName to one of those.`
      : 'They name none; check masterName.';
    const message = `The sentinels watch no master named '${masterName}'. ${fix}`;
    return { error: new RedisSentinelError('UNKNOWN_MASTER', message), isFinal };
  }

  const lines = findings.map(({ line }) => line).join('');
  const error = findings.some(({ isLogin }) => isLogin)
    ? new RedisSentinelError('AUTH_FAILED', `A sentinel did not let this app in:${lines}`)
    : new RedisSentinelError('SENTINEL_UNREACHABLE', `No sentinel could be asked:${lines}`);
  return { error, isFinal };
}
