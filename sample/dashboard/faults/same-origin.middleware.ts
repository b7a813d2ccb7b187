import type { IncomingMessage, ServerResponse } from 'node:http';

const LOOPBACK = /^(localhost|127\.0\.0\.1|\[::1\])(:\d+)?$/i;
const PAGES = /^\/(dashboard|docs)\/?$/;

/** Listening on loopback is not enough: any site open in a browser can send requests there. */
export function sameOriginOnly(
  request: IncomingMessage,
  response: ServerResponse,
  next: () => void,
): void {
  const message = objectionTo(request);
  if (!message) return next();
  response.writeHead(403, { 'Content-Type': 'application/json' });
  response.end(JSON.stringify({ statusCode: 403, error: 'Forbidden', message }));
}

function objectionTo({ headers, method, url = '' }: IncomingMessage): string | undefined {
  const { host = '', origin, 'sec-fetch-site': site = 'none' } = headers;
  // A site that points its own name at 127.0.0.1 is the same origin as far as the browser knows.
  if (!LOOPBACK.test(host)) return 'The sample answers only as localhost or 127.0.0.1.';

  const followsLink =
    method === 'GET' && headers['sec-fetch-dest'] === 'document' && PAGES.test(url);
  const isOwnSite = site === 'none' || site === 'same-origin' || followsLink;
  const isOwnOrigin = origin === undefined || origin === `http://${host}`;
  return isOwnSite && isOwnOrigin ? undefined : 'Requests from other origins are refused.';
}
