import type { FeatureClient, Inspector } from '../client/index.js';
import type { CheckResult } from './check-result.js';

export async function checkPing(
  inspector: Inspector,
  _thresholds: object,
  client: FeatureClient,
): Promise<CheckResult> {
  const { address } = inspector;
  const { role, latencyMs } = await inspector.ping();
  return {
    details: { address, role, latencyMs, ...(client.isIsolated && { isolated: true }) },
    failures: [role !== 'master' && `The node at ${address} is a ${role}, not the master.`],
    warnings: [
      client.isFailingOver && 'A failover is under way, so writes wait.',
      client.isIsolated &&
        `The master at ${address} is isolated: neither most sentinels nor any replica vouches for it.`,
    ],
  };
}
