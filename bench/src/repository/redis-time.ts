import type { SentinelDeployment } from 'nestjs-redis-sentinel/testing';

type Connection = ReturnType<SentinelDeployment['connect']>;

/** Microseconds of Redis's CPU during `work`, which other load on the machine hardly changes. */
export async function redisTime(raw: Connection, work: () => Promise<unknown>): Promise<number> {
  const used = async (): Promise<number> => {
    const parts = [...(await raw.info('cpu')).matchAll(/^used_cpu_(?:sys|user):([\d.]+)/gm)];
    return parts.reduce((sum, part) => sum + Number(part[1]) * 1e6, 0);
  };
  const before = await used();
  await work();
  return (await used()) - before;
}

/** The same, for each of the scripts that `work` runs. */
export async function scriptTime(raw: Connection, work: () => Promise<unknown>): Promise<number> {
  await raw.config('RESETSTAT');
  const time = await redisTime(raw, work);
  const counts = [...(await raw.info('commandstats')).matchAll(/cmdstat_eval\w*:calls=(\d+)/g)];
  return time / counts.reduce((sum, count) => sum + Number(count[1]), 0);
}
