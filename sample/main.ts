import { NestFactory } from '@nestjs/core';
import { type SentinelDeployment, startSentinelDeployment } from 'nestjs-redis-sentinel/testing';
import { AppModule } from './app.module.js';

async function startOwnDeployment(): Promise<SentinelDeployment | undefined> {
  if (process.env.REDIS_SENTINELS?.trim() || process.env.REDIS_URL?.trim()) return undefined;
  const deployment = await startSentinelDeployment();
  Object.assign(process.env, deployment.env());
  return deployment;
}

const deployment = await startOwnDeployment();
const app = await NestFactory.create(AppModule, { abortOnError: false });
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
  process.on(signal, () => void app.close().finally(() => deployment?.stop()));
}
const port = process.env.PORT?.trim() || 3000;
await (deployment ? app.listen(port, '127.0.0.1') : app.listen(port));
console.log(`The sample is running at ${await app.getUrl()}`);
