import { redisOptionsFromEnv } from 'nestjs-redis-sentinel';

export interface Settings {
  port: number;
  /** Whether the environment names a deployment. If not, the sample starts one. */
  hasRedis: boolean;
  /** Whether the dashboard may write to a deployment that the environment names. */
  wantsLoad: boolean;
}

export function readSettings(env: NodeJS.ProcessEnv): Settings {
  const port = env.PORT?.trim() || '3000';
  if (!/^\d+$/.test(port) || Number(port) > 65_535) {
    throw new Error(`PORT must be a number from 0 to 65535, not ${JSON.stringify(port)}.`);
  }
  const load = env.DASHBOARD_LOAD?.trim() || 'false';
  if (!/^(true|false|1|0)$/i.test(load)) {
    throw new Error(`DASHBOARD_LOAD must be true or false, not ${JSON.stringify(load)}.`);
  }
  return {
    port: Number(port),
    hasRedis: namesRedis(env),
    wantsLoad: /^(true|1)$/i.test(load),
  };
}

export function namesRedis(env: NodeJS.ProcessEnv): boolean {
  const { sentinels, url, host } = redisOptionsFromEnv(env);
  return Boolean(sentinels ?? url ?? host);
}
