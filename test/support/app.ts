import type { LoggerService, ModuleMetadata } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import {
  type RedisSentinelEvent,
  RedisSentinelModule,
  type RedisSentinelModuleOptions,
  RedisSentinelService,
} from 'nestjs-redis-sentinel';

const running = new Set<{ close(): Promise<void> }>();

/** A logger that keeps its lines, as `level: message`. */
export function recordLog(): LoggerService & { lines: string[] } {
  const lines: string[] = [];
  const at = (level: string) => (message: unknown) => void lines.push(`${level}: ${message}`);
  return { lines, log: at('log'), warn: at('warn'), error: at('error') };
}

/** Starts a Nest app with the module. `closeApps` closes it. */
export async function startApp(options: RedisSentinelModuleOptions, more: ModuleMetadata = {}) {
  const logger = recordLog();
  const app = await Test.createTestingModule({
    ...more,
    imports: [RedisSentinelModule.forRoot(options), ...(more.imports ?? [])],
  })
    .setLogger(logger)
    .compile();
  const service = app.get(RedisSentinelService);
  const events: RedisSentinelEvent[] = [];
  service.events$.subscribe((event) => events.push(event));
  await app.init();
  running.add(app);
  return { app, service, client: service.client(), events, log: logger.lines };
}

export async function closeApps(): Promise<void> {
  const apps = [...running];
  running.clear();
  await Promise.all(apps.map((app) => app.close()));
}

/** The error that a promise rejects with. */
export function failureOf(promise: Promise<unknown>): Promise<any> {
  return promise.then(
    (value) => Promise.reject(new Error(`Expected a rejection, but got ${String(value)}`)),
    (error) => error,
  );
}
