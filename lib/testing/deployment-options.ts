import { isIP } from 'node:net';
import { type Duration, toMilliseconds } from '../options/duration.js';
import {
  custom,
  group,
  listOf,
  recordOf,
  type Remark,
  Schema,
  type ValueOf,
} from '../options/schema.js';
import type { RedisSettings, SentinelDeploymentOptions } from './deployment-types.js';

/** The kit's own login, which keeps replication and faults working under any `acl`. */
export const ADMIN_USER = 'deployment-admin';

const MAX_NODES = 100;

/** The kit could no longer find, watch or stop a server on which these were changed. */
const RESERVED_SETTING =
  /^(port|tls-port|bind|dir|daemonize|logfile|include|replicaof|slaveof|user|aclfile)$/i;

export const isLoopback = (address: string): boolean =>
  address === '::1' || (isIP(address) === 4 && address.startsWith('127.'));

const isText = (value: unknown): value is string => typeof value === 'string';

const withDefault = <T>(schema: Schema<T>, fallback: unknown): Schema<T> =>
  new Schema((value = fallback, remarks) => schema.read(value, remarks));

const matching = (pattern: RegExp, message: string): Schema<string> =>
  custom((value) => isText(value) && pattern.test(value), message);

const between = (min: number, max: number): Schema<number> =>
  custom(
    (value) => Number.isInteger(value) && (value as number) >= min && (value as number) <= max,
    `must be a whole number from ${min} to ${max}`,
  );

// Redis writes names back to its files unquoted, and sentinels gossip them separated by commas.
const name = matching(
  /^[^\s\p{Cc}"'\\,]{1,256}$/u,
  'must be 1 to 256 characters without spaces, quotes, backslashes or commas',
);
const username = name
  .refine((value) => value !== ADMIN_USER, { error: 'is taken by the deployment itself' })
  .optional();
const password = matching(/^.{0,4096}$/s, 'must be a string of at most 4096 characters').optional();
const rules = new Schema((value = '~* &* +@all', remarks) => {
  const lines = [value].flat();
  if (!lines.every(isText)) remarks.push({ path: [], message: 'must be one or more strings' });
  return lines.filter(isText).join(' ').split(/\s+/).filter(Boolean);
});
const count = between(0, MAX_NODES);
const isHostName = (value: unknown): boolean => isText(value) && /^[\w.:-]+$/.test(value);
/** `toMilliseconds` checks it. */
const duration = new Schema((value) => value as Duration);

const settingValues = recordOf(
  custom<RedisSettings[string]>(
    (value) => isText(value) || typeof value === 'boolean' || Number.isFinite(value),
    'must be a string, a number or a boolean',
  ),
  'must be an object',
);
const settings = new Schema((value, remarks) => {
  const entries = Object.entries(settingValues.read(value, remarks));
  for (const [key] of entries) {
    const remark = (message: string): void => void remarks.push({ path: [key], message });
    if (!/^[a-z][\w.-]*$/i.test(key)) remark('is not the name of a Redis setting');
    if (RESERVED_SETTING.test(key)) remark('is set by the deployment itself');
  }
  return Object.fromEntries(entries.map(([key, item]) => [key, settingText(item)]));
});

const schema = group({
  masters: withDefault(
    listOf(name, 'must be a list of names')
      .refine((names) => names.length > 0, { error: 'must not be empty' })
      .refine((names) => new Set(names).size === names.length, { error: 'must not repeat a name' }),
    ['mymaster'],
  ),
  replicas: count.optional(),
  sentinels: withDefault(count, 3),
  username,
  password,
  acl: rules,
  sentinelUsername: username,
  sentinelPassword: password,
  sentinelAcl: rules,
  tls: withDefault(
    custom<boolean>((value) => typeof value === 'boolean', 'must be true or false'),
    false,
  ),
  host: withDefault(
    custom<string>(
      (value) => isText(value) && isLoopback(value),
      'must be a loopback address, such as 127.0.0.1 or ::1',
    ),
    '127.0.0.1',
  ),
  announceHostnames: custom<boolean | string[]>(
    (value) =>
      Array.isArray(value)
        ? value.length > 0 && value.every(isHostName)
        : typeof value === 'boolean',
    'must be true, false or a list of host names',
  ).optional(),
  downAfter: withDefault(duration, '1s'),
  failoverTimeout: withDefault(duration, '3s'),
  config: withDefault(settings, {}),
  port: between(1, 65_535).optional(),
  dir: matching(/./s, 'must be a path').optional(),
});

/** The options, checked and with every default filled in. */
export type DeploymentPlan = Omit<ValueOf<typeof schema>, 'announceHostnames'> & {
  replicas: number;
  hosts: string[];
  quorum: number;
  downAfter: number;
  failoverTimeout: number;
};

export function planDeployment(options: SentinelDeploymentOptions): DeploymentPlan {
  const { announceHostnames, ...given } = parse(schema, options, 'deployment options');
  const replicas = given.replicas ?? (given.sentinels === 0 ? 0 : 2);
  const size = given.sentinels + given.masters.length * (replicas + 1);
  const announce = announceHostnames ?? (given.tls && given.host === '127.0.0.1');

  if (size > MAX_NODES) refuse(`${size} nodes are more than the limit of ${MAX_NODES}`);
  if ((given.port ?? 0) + size > 65_536) refuse(`port: leaves no room for ${size} nodes`);
  if (given.username && !given.password) refuse('username: needs a password');
  if (given.sentinelUsername && !given.sentinelPassword) {
    refuse('sentinelUsername: needs a sentinelPassword');
  }
  return {
    ...given,
    replicas,
    hosts: Array.isArray(announce) ? announce : [announce ? 'localhost' : given.host],
    quorum: Math.floor(given.sentinels / 2) + 1,
    downAfter: Math.ceil(toMilliseconds(given.downAfter, 'downAfter')),
    failoverTimeout: Math.ceil(toMilliseconds(given.failoverTimeout, 'failoverTimeout')),
  };
}

export const parseSettings = (value: RedisSettings): Record<string, string> =>
  parse(settings, value, 'settings');

function settingText(value: RedisSettings[string]): string {
  if (typeof value === 'boolean') return value ? 'yes' : 'no';
  return String(value);
}

function parse<T>(type: Schema<T>, value: unknown, subject: string): T {
  const remarks: Remark[] = [];
  const result = type.read(value, remarks);
  if (remarks.length === 0) return result;
  const problems = remarks.map(({ path, message }) =>
    path.length > 0 ? `${path.join('.')}: ${message}` : message,
  );
  return refuse(problems.join('; '), subject);
}

function refuse(problem: string, subject = 'deployment options'): never {
  throw new Error(`Invalid ${subject}: ${problem}.`);
}
