import type { NestExpressApplication } from '@nestjs/platform-express';
import type { SentinelDeployment } from 'nestjs-redis-sentinel/testing';
import { startOwnDeployment } from './boot/own-deployment.js';
import { closeServer, createServer, listen } from './boot/server.js';
import { readSettings } from './boot/settings.js';

let isUp = false;
// The handlers stay: one Ctrl-C arrives twice, from the terminal and through npm.
const interrupted = new Promise((resolve) => {
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, resolve);
});
// A boot may wait long for Redis, and has nothing to finish. The deployment ends with the process.
void interrupted.then(() => isUp || process.exit(1));

let deployment: SentinelDeployment | undefined;
let app: NestExpressApplication | undefined;
try {
  const { port, hasRedis, wantsLoad } = readSettings(process.env);
  deployment = hasRedis ? undefined : await startOwnDeployment();
  app = await createServer({ deployment, hasLoad: !hasRedis || wantsLoad });
  announce(await listen(app, port, deployment && '127.0.0.1'));
  isUp = true;
  await interrupted;
} catch (error) {
  console.error(`The sample could not start. ${(error as Error).message}`);
  process.exitCode = 1;
} finally {
  if (app) await closeServer(app);
  await deployment?.stop();
}

function announce(url: string): void {
  if (deployment) {
    console.log('\nTo reach this deployment from another shell, as import-customers does:');
    for (const [name, value] of Object.entries(deployment.env())) {
      console.log(`  export ${name}=${value}`);
    }
  }
  console.log(`
The sample is running at ${url}
  Dashboard  ${url}/dashboard
  Swagger    ${url}/docs
Ctrl-C stops it.`);
}
