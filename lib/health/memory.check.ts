import type { Finding } from './finding.js';
import type { RedisMemoryCheckOptions } from './health.options.js';
import type { Probe } from './probe.js';

export async function checkMemory(
  probe: Probe,
  { maxUsedRatio, maxUsedBytes = Infinity }: RedisMemoryCheckOptions,
): Promise<Finding> {
  const info = await probe.info('memory');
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
