import { ConsoleLogger, type LoggerService, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import type { NestExpressApplication } from '@nestjs/platform-express';
import { AppModule } from '../app.module.js';
import { DashboardModule } from '../dashboard/dashboard.module.js';
import type { DashboardOptions } from '../dashboard/dashboard-options.js';
import { sameOriginOnly } from '../dashboard/faults/same-origin.middleware.js';
import { serveDashboardPage } from '../dashboard/serve-page.js';
import { serveDocs } from '../docs/serve-docs.js';
import { ReportModule } from '../report/report.module.js';

const REQUEST_GRACE_MS = 2_000;

/** An error of the boot is thrown too, and then printed once, without a stack. */
const WARNINGS_ONLY: LoggerService = {
  log: () => {},
  error: () => {},
  warn: (message) => console.warn(message),
};

/** The app with its dashboard and its job. The importer runs `AppModule` alone. */
@Module({})
class ServerModule {}

export async function createServer(options: DashboardOptions): Promise<NestExpressApplication> {
  const app = await NestFactory.create<NestExpressApplication>(
    {
      module: ServerModule,
      imports: [
        AppModule,
        DashboardModule.register(options),
        ReportModule.register({ isScheduled: Boolean(options.deployment) }),
      ],
    },
    { abortOnError: false, logger: WARNINGS_ONLY },
  );
  if (options.deployment) app.use(sameOriginOnly);
  serveDocs(app);
  serveDashboardPage(app);
  return app;
}

/** Resolves to the address. Without `host`, it listens on every interface. */
export async function listen(
  app: NestExpressApplication,
  port: number,
  host?: string,
): Promise<string> {
  await app.init();
  try {
    await (host ? app.listen(port, host) : app.listen(port));
  } catch (cause) {
    const { code, message } = cause as NodeJS.ErrnoException;
    const problem = code === 'EADDRINUSE' ? 'is in use' : `cannot be used (${message})`;
    throw new Error(`Port ${port} ${problem}. Set PORT to another, or to 0 for any.`, { cause });
  }
  app.useLogger(new ConsoleLogger());
  return `http://${host ?? 'localhost'}:${new URL(await app.getUrl()).port || 80}`;
}

export async function closeServer(app: NestExpressApplication): Promise<void> {
  // An open dashboard would keep its connection, and so the server, alive for good.
  const timer = setInterval(() => app.getHttpServer().closeAllConnections(), REQUEST_GRACE_MS);
  await app.close().finally(() => clearInterval(timer));
}
