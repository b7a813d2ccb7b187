import { type SentinelDeployment, startSentinelDeployment } from 'nestjs-redis-sentinel/testing';

/** Starts a local deployment, and makes the REDIS_* variables of this process describe it. */
export async function startOwnDeployment(): Promise<SentinelDeployment> {
  console.log('Starting a master, two replicas and three sentinels…');
  // A password or TLS that is meant for another Redis would fail on this one.
  for (const [name, value] of Object.entries(process.env)) {
    if (!name.startsWith('REDIS_') || name === 'REDIS_SERVER_BIN' || !value?.trim()) continue;
    console.warn(
      `${name} is ignored, since none of REDIS_SENTINELS, REDIS_URL and REDIS_HOST is set.`,
    );
    delete process.env[name];
  }
  const deployment = await startSentinelDeployment();
  Object.assign(process.env, deployment.env());
  return deployment;
}
