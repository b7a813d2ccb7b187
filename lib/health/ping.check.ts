import type { Connection } from '../wire/connection.js';
import { parsePairs } from '../wire/resp.js';
import type { Finding } from './finding.js';
import { isForbidden, type Probe } from './probe.js';

export async function checkPing(probe: Probe): Promise<Finding> {
  const { address } = probe;
  const { role, latencyMs } = await probe.askMaster('PING', greet);
  return {
    details: { address, role, latencyMs },
    failures: [role !== 'master' && `The node at ${address} is a ${role}, not the master.`],
    warnings: [probe.core.context.topology.isHolding && 'A failover is under way, so writes wait.'],
  };
}

/** HELLO tells any ACL user the role, but only PING fails on a server that is loading or busy. */
async function greet(master: Connection): Promise<{ role?: string; latencyMs: number }> {
  const sentAt = performance.now();
  const [hello] = await Promise.all([
    master.call(['HELLO']),
    master.call(['PING']).catch((error) => {
      if (!isForbidden(error)) throw error;
    }),
  ]);
  const latencyMs = Number((performance.now() - sentAt).toFixed(2));
  return { role: parsePairs(hello).role, latencyMs };
}
