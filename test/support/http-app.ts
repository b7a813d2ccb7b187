import type { INestApplication, ModuleMetadata } from '@nestjs/common';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { Test } from '@nestjs/testing';
import { RedisSentinelModule, type RedisSentinelModuleOptions } from 'nestjs-redis-sentinel';
import { recordLog } from './app.js';

export const PLATFORMS = ['Express', 'Fastify'] as const;

/** Starts a Nest app with the module, listening on loopback. The caller closes it. */
export async function startHttpApp(
  platform: (typeof PLATFORMS)[number],
  options: RedisSentinelModuleOptions,
  more: ModuleMetadata,
  prepare?: (app: INestApplication) => unknown,
) {
  const logger = recordLog();
  const module = await Test.createTestingModule({
    ...more,
    imports: [RedisSentinelModule.forRoot(options), ...(more.imports ?? [])],
  })
    .setLogger(logger)
    .compile();
  const adapter = platform === 'Express' ? new ExpressAdapter() : new FastifyAdapter();
  const app = module.createNestApplication(adapter, { forceCloseConnections: true });
  await prepare?.(app);
  await app.listen(0, '127.0.0.1');
  const url = await app.getUrl();

  async function request(path: string, init?: RequestInit) {
    const response = await fetch(url + path, init);
    const text = await response.text();
    const isJson = text && response.headers.get('content-type')?.includes('json');
    const body: any = isJson ? JSON.parse(text) : text;
    return { status: response.status, headers: response.headers, body };
  }
  return { app, url, request, log: logger.lines };
}

export type HttpApp = Awaited<ReturnType<typeof startHttpApp>>;
