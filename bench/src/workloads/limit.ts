import { execFile, spawnSync } from 'node:child_process';
import { promisify } from 'node:util';
import type { Workload } from './catalog.js';

export const hasRedisBenchmark = (): boolean =>
  spawnSync('redis-benchmark', ['--version']).status === 0;

/**
 * The calls a second of redis-benchmark, a client in C, with as many in flight on one connection.
 * It sends about as many as a client at `rate` does in a second.
 */
export async function measureLimit(
  { limit, inFlight }: Workload,
  { host, port }: { host: string; port: number },
  rate: number,
): Promise<number | undefined> {
  if (!limit) return undefined;
  const { command, commandsPerCall = 1 } = limit;
  const flags = {
    h: host,
    p: port,
    c: 1,
    P: inFlight * commandsPerCall,
    n: Math.ceil(rate) * commandsPerCall,
  };
  const args = Object.entries(flags).flatMap(([flag, value]) => [`-${flag}`, String(value)]);
  const { stdout } = await promisify(execFile)('redis-benchmark', [...args, '--csv', ...command]);
  const [, commandsASecond] = stdout.trim().split('\n').at(-1)!.split('","');
  return Number(commandsASecond) / commandsPerCall;
}
