import type { Inspector } from '../client/index.js';
import type { CheckResult } from './check-result.js';
import type { RedisMemoryCheckOptions } from './health-options.js';

export async function checkMemory(
  inspector: Inspector,
  { maxUsedRatio, maxUsedBytes = Infinity }: RedisMemoryCheckOptions,
): Promise<CheckResult> {
  const info = await inspector.info('memory');
  const usedBytes = Number(info.used_memory);
  const maxBytes = Number(info.maxmemory) || null;
  const policy = info.maxmemory_policy;
  // Redis does not hold its replication and AOF buffers against maxmemory.
  const counted = usedBytes - Number(info.mem_not_counted_for_evict ?? 0);
  const ratio = maxBytes === null ? 0 : counted / maxBytes;
  const usedRatio = maxBytes === null ? null : Number(ratio.toFixed(4));

  return {
    details: { usedBytes, maxBytes, usedRatio, policy },
    failures: [
      usedBytes > maxUsedBytes &&
        `The master uses ${usedBytes} bytes, and maxUsedBytes is ${maxUsedBytes}.`,
      ratio > (maxUsedRatio ?? Infinity) &&
        `The master uses ${usedRatio} of its maxmemory, and maxUsedRatio is ${maxUsedRatio}.`,
      ratio > 1 &&
        policy === 'noeviction' &&
        'The master is past its maxmemory and evicts nothing, so it refuses writes.',
    ],
    warnings: [
      maxUsedRatio !== undefined &&
        maxBytes === null &&
        'The master has no maxmemory for maxUsedRatio to go by; set one, or use maxUsedBytes.',
    ],
  };
}
