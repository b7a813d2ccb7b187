import { invalidOption } from '../errors.js';
import { parseAddress, SENTINEL_PORT, splitAddresses } from './address.js';
import { ENV_NOTES, noteLookalikes } from './env-notes.js';
import type { Password, RedisSentinelOptions } from './options-types.js';
import { show } from './show.js';
import { readTextFile } from './text-file.js';
import { hasPassword } from './url.js';
import { check, defined, flag, integer } from './value-schemas.js';

/** For a service named `redis`, Kubernetes sets `REDIS_PORT=tcp://10.0.0.7:6379`. */
const LINK = /^tcp:\/\/(.+):(\d+)$/;

/** What would otherwise show only as a refused login. */
const FILE_SLIPS: [RegExp, string][] = [
  [/^\s*$/, 'is empty'],
  [/\uFFFD/, 'has bytes that are not UTF-8; save it as UTF-8'],
  [/^\s|\s$|[\r\n]/, 'has several lines, or a space at an end; they count as part of the password'],
];

/**
 * Reads the `REDIS_*` variables. Those that are unset or blank are left out, so the result can be
 * spread over defaults.
 */
export function redisOptionsFromEnv(
  env: Record<string, string | number | boolean | undefined> = process.env,
): RedisSentinelOptions {
  // Node's `--env-file` leaves a byte-order mark in the first name. A validated config has numbers.
  const raw = (name: string): string | undefined => {
    const value = env[name] ?? env[`\uFEFF${name}`];
    return ['string', 'number', 'boolean'].includes(typeof value) ? String(value) : undefined;
  };
  // `docker --env-file` keeps quotes, and a file from Windows leaves a carriage return.
  const text = (name: string): string | undefined =>
    raw(name)
      ?.trim()
      .replace(/^(["'])(.*)\1$/, '$2')
      .trim() || undefined;
  const notes = noteLookalikes(
    Object.keys(env)
      .map((name) => name.trim())
      .filter(text),
  );
  const note = (message: string): void => void notes.push({ message });
  const overrule = (name: string, reason: string): void => {
    if (text(name)) note(`${name} is ignored, since ${reason}.`);
  };

  const secret = (name: string, rival?: string): Password | undefined => {
    const file = text(`${name}_FILE`);
    const winner = text(name) ? name : rival;
    if (!winner) return file && passwordIn(file, `${name}_FILE`, note);
    overrule(`${name}_FILE`, `${winner} is set`);
    // Spaces and quotes may be part of a password.
    return text(name) && withoutLineEnd(raw(name)!);
  };

  const url = text('REDIS_URL');
  const target = ['REDIS_SENTINELS', 'REDIS_URL'].find(text);
  if (target) overrule('REDIS_HOST', `${target} is set`);
  if (target && !LINK.test(text('REDIS_PORT') ?? '')) overrule('REDIS_PORT', `${target} is set`);
  if (lacksPort(text('REDIS_SENTINELS'), Number(text('REDIS_SENTINEL_PORT')))) {
    note('REDIS_SENTINEL_PORT is ignored; write host:port in REDIS_SENTINELS.');
  }
  const wantsTls = check(flag, text('REDIS_TLS'), 'REDIS_TLS');
  if (wantsTls === false) overrule('REDIS_TLS_CA_FILE', 'REDIS_TLS is false');

  const options: RedisSentinelOptions = {
    sentinels: text('REDIS_SENTINELS'),
    masterName: text('REDIS_MASTER_NAME'),
    url,
    ...(target ? {} : readServer(text('REDIS_HOST'), text('REDIS_PORT'))),
    username: text('REDIS_USERNAME'),
    password: secret('REDIS_PASSWORD', url && hasPassword(url) ? 'one in REDIS_URL' : undefined),
    sentinelUsername: text('REDIS_SENTINEL_USERNAME'),
    sentinelPassword: secret('REDIS_SENTINEL_PASSWORD'),
    db: check(integer(0), text('REDIS_DB'), 'REDIS_DB'),
    keyPrefix: text('REDIS_KEY_PREFIX'),
    tls: readTls(wantsTls, text('REDIS_TLS_CA_FILE')),
  };
  return { ...defined(options), ...(notes.length > 0 && { [ENV_NOTES]: notes }) };
}

function lacksPort(sentinels: string | undefined, port: number): boolean {
  if (!sentinels || !port) return false;
  return !splitAddresses(sentinels).some((one) => parseAddress(one, SENTINEL_PORT)?.port === port);
}

function readServer(host?: string, port?: string): RedisSentinelOptions {
  const [, linkHost, linkPort] = LINK.exec(port ?? '') ?? [];
  // A port that is no number is refused only if it comes to be used.
  if (!linkHost) return { host, port: /^\d+$/.test(port ?? '') ? Number(port) : port };
  // Nobody asked for the link, so it yields to the host's own port.
  return { host: host ?? linkHost, port: parseAddress(host ?? linkHost, Number(linkPort))?.port };
}

/** Read now, so that a wrong path stops the boot, and for each connection, as secrets rotate. */
function passwordIn(file: string, variable: string, note: (message: string) => void): Password {
  const read = (): string => withoutLineEnd(readTextFile(file, variable));
  let password = read();
  const [, slip] = FILE_SLIPS.find(([pattern]) => pattern.test(password)) ?? [];
  if (slip) note(`The file that ${variable} names ${slip}.`);
  return () => {
    try {
      password = read() || password;
    } catch {
      // It is being replaced, or was removed once the app had started.
    }
    return password;
  };
}

function withoutLineEnd(secret: string): string {
  return secret.replace(/[\r\n]\s*$/, '');
}

function readTls(isOn: boolean | undefined, caFile?: string): RedisSentinelOptions['tls'] {
  if (isOn === false || caFile === undefined) return isOn;
  // PEM is ASCII, and files that were joined can have a byte-order mark each.
  const ca = readTextFile(caFile, 'REDIS_TLS_CA_FILE').replace(/[^\n -~]/g, '');
  if (!ca.includes('CERTIFICATE-----')) {
    throw invalidOption('REDIS_TLS_CA_FILE', `${show(caFile)} holds no PEM certificate.`);
  }
  return { ca };
}
