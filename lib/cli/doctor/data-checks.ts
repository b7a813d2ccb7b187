import type { ClientSettings } from '../../options/settings.js';
import { type Fields, parseInfo } from '../../wire/resp.js';
import { about, type Finding, type OpenNode } from './finding.js';

/** What Redis would drop when it is full. `INFO` tells it, so the app's own user can see it. */
export async function checkEviction({ dialer, connection, subject }: OpenNode): Promise<Finding[]> {
  const memory = parseInfo(await dialer.ask(connection, 'INFO', 'memory'));
  const policy = memory.maxmemory_policy;
  if (policy === undefined) return [];
  const { ok, advice } = about(subject);
  if (policy === 'noeviction' || memory.maxmemory === '0')
    return [ok('eviction', 'it evicts nothing')];

  const victims = policy.startsWith('allkeys')
    ? "repositories' entities and indexes, locks, and the records of exactlyOnce"
    : 'keys that expire: entities with a ttl, locks, and the records of exactlyOnce';
  return [
    advice(
      'eviction',
      `when it is full, ${policy} drops ${victims}`,
      'set maxmemory-policy noeviction, or pass --cache-only if it holds nothing but a cache',
    ),
  ];
}

/**
 * Whether a master that is cut off goes on acknowledging writes, which its successor never gets.
 *
 * @param nodes Each data node's `INFO replication`, since any of them may be the master by then.
 */
export function checkSplitBrain(
  subject: string,
  nodes: readonly (Fields | undefined)[],
  { waitForReplicas }: ClientSettings,
): Finding[] {
  const { ok, advice } = about(subject);
  if (waitForReplicas !== 0) return [ok('split-brain', 'the app waits for replicas')];
  const seen = nodes.filter((info) => info !== undefined);
  if (seen.length === 0) return [];
  // The field is there only while the setting is in force.
  const open = seen.filter((info) => info.min_slaves_good_slaves === undefined).length;
  if (open === 0) return [ok('split-brain', 'min-replicas-to-write limits what a partition loses')];
  return [
    advice(
      'split-brain',
      `min-replicas-to-write is off on ${open} of ${seen.length} data nodes, so a master that is ` +
        'cut off with the app goes on acknowledging writes that will be lost',
      "set waitForReplicas: 'auto' in the app and tell doctor so, or set min-replicas-to-write 1 on every data node",
    ),
  ];
}
