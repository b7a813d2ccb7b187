import { readFileSync } from 'node:fs';
import type { ServerResponse } from 'node:http';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { NestExpressApplication } from '@nestjs/platform-express';

// The page has no build step, so the compiled code in dist/ serves it from the sources.
const FOLDER = fileURLToPath(new URL('../../dashboard/public', import.meta.url));

/** Nothing from elsewhere, no text taken for markup, and no frame around the buttons. */
const POLICY = [
  "default-src 'self'",
  "base-uri 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
].join('; ');

export function serveDashboardPage(app: NestExpressApplication): void {
  const page = readFileSync(join(FOLDER, '../page.html'));
  app.useStaticAssets(FOLDER, { prefix: '/dashboard/assets' });
  app
    .getHttpAdapter()
    .getInstance()
    .get('/dashboard', (_request: unknown, response: ServerResponse) => {
      response.setHeader('Content-Type', 'text/html; charset=utf-8');
      response.setHeader('Content-Security-Policy', POLICY);
      response.end(page);
    });
}
