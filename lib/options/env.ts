import { invalidOption } from '../errors.js';
import { show } from './duration.js';
import { ENV_NOTES, noteLookalikes } from './env-notes.js';
import type { Password, RedisSentinelOptions } from './options-types.js';
import { readTextFile } from './text-file.js';
import { hasPassword } from './url.js';
import { check, defined, flag, integer } from './value-schemas.js';

/**
 * Reads the `REDIS_*` variables. Those that are unset or blank are left out, so the result can be
 * spread over defaults.
 */
export function redisOptionsFromEnv(
  env: Record<string, string | undefined> = process.env,
): RedisSentinelOptions {
  // `docker --env-file` keeps quotes, and a file from Windows leaves a carriage return.
  const text = (name: string): string | undefined =>
    env[name]
      ?.trim()
      .replace(/^(["'])(.*)\1$/, '$2')
      .trim() || undefined;
  // A config object that is handed over in place of the environment can hold more than text.
  const notes = noteLookalikes(
    Object.keys(env).filter((name) => typeof env[name] === 'string' && text(name)),
  );
  const noteOverruled = (name: string, winner: string): void =>
    void notes.push({ message: `${name} is ignored, since ${winner} is set.` });

  const secret = (name: string, rival?: string): Password | undefined => {
    const file = text(`${name}_FILE`);
    const winner = text(name) ? name : rival;
    if (file && !winner) return passwordIn(file, `${name}_FILE`);
    if (file && winner) noteOverruled(`${name}_FILE`, winner);
    // Spaces and quotes may be part of a password.
    return text(name) && withoutLineEnd(env[name]!);
  };

  const url = text('REDIS_URL');
  const target = ['REDIS_SENTINELS', 'REDIS_URL'].find(text);
  if (target && text('REDIS_HOST')) noteOverruled('REDIS_HOST', target);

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
    tls: readTls(check(flag, text('REDIS_TLS'), 'REDIS_TLS'), text('REDIS_TLS_CA_FILE')),
  };
  return { ...defined(options), ...(notes.length > 0 && { [ENV_NOTES]: notes }) };
}

/** For a service named `redis`, Kubernetes sets `REDIS_PORT=tcp://10.0.0.7:6379`. */
function readServer(host?: string, port?: string): RedisSentinelOptions {
  const [, linkHost, linkPort = port] = /^tcp:\/\/(.+):(\d+)$/.exec(port ?? '') ?? [];
  // A port that is no number is refused only if it comes to be used.
  return { host: host ?? linkHost, port: /^\d+$/.test(linkPort ?? '') ? Number(linkPort) : port };
}

/** Read now, so that a wrong path stops the boot, and for each connection, as secrets rotate. */
function passwordIn(file: string, variable: string): Password {
  const read = (): string => withoutLineEnd(readTextFile(file, variable));
  let password = read();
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
  return secret.replace(/[\r\n]+$/, '');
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
