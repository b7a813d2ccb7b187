import { isIP } from 'node:net';
import { z } from 'zod';
import { type Duration, toMilliseconds } from '../options/duration.js';
import type { RedisSettings, SentinelDeploymentOptions } from './deployment-types.js';

/** The kit's own login, which keeps replication and faults working under any `acl`. */
export const ADMIN_USER = 'deployment-admin';

const MAX_NODES = 100;

/** The kit could no longer find, watch or stop a server on which these were changed. */
const RESERVED_SETTING =
  /^(port|tls-port|bind|dir|daemonize|logfile|include|replicaof|slaveof|user|aclfile)$/i;

export const isLoopback = (address: string): boolean =>
  address === '::1' || (isIP(address) === 4 && address.startsWith('127.'));

// Redis writes names back to its files unquoted, and sentinels gossip them separated by commas.
const name = z
  .string()
  .regex(
    /^[^\s\p{Cc}"'\\,]{1,256}$/u,
    'must be 1 to 256 characters without spaces, quotes, backslashes or commas',
  );
const username = name.refine((value) => value !== ADMIN_USER, 'is taken by the deployment itself');
const password = z.string().max(4096);
const rules = z
  .union([z.string(), z.array(z.string())])
  .default('~* &* +@all')
  .transform((value) => [value].flat().join(' ').split(/\s+/).filter(Boolean));
const count = z.int().min(0).max(MAX_NODES);

const settings = z
  .record(z.string(), z.union([z.string(), z.number(), z.boolean()]))
  .superRefine((value, context) => {
    for (const key of Object.keys(value)) {
      const refuse = (message: string): void =>
        context.addIssue({ code: 'custom', path: [key], message });
      if (!/^[a-z][\w.-]*$/i.test(key)) refuse('is not the name of a Redis setting');
      if (RESERVED_SETTING.test(key)) refuse('is set by the deployment itself');
    }
  })
  .transform((value) =>
    Object.fromEntries(Object.entries(value).map(([key, item]) => [key, settingText(item)])),
  );

const schema = z.strictObject({
  masters: z
    .array(name)
    .min(1)
    .refine((names) => new Set(names).size === names.length, 'must not repeat a name')
    .default(['mymaster']),
  replicas: count.optional(),
  sentinels: count.default(3),
  username: username.optional(),
  password: password.optional(),
  acl: rules,
  sentinelUsername: username.optional(),
  sentinelPassword: password.optional(),
  sentinelAcl: rules,
  tls: z.boolean().default(false),
  host: z
    .string()
    .refine(isLoopback, 'must be a loopback address, such as 127.0.0.1 or ::1')
    .default('127.0.0.1'),
  announceHostnames: z
    .union([z.boolean(), z.array(z.string().regex(/^[\w.:-]+$/, 'must be a host name')).min(1)])
    .optional(),
  downAfter: z.custom<Duration>().default('1s'),
  failoverTimeout: z.custom<Duration>().default('3s'),
  config: settings.default({}),
  port: z.int().min(1).max(65_535).optional(),
  dir: z.string().min(1).optional(),
});

/** The options, checked and with every default filled in. */
export type DeploymentPlan = Omit<z.output<typeof schema>, 'announceHostnames'> & {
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

function parse<T>(type: z.ZodType<T>, value: unknown, subject: string): T {
  const result = type.safeParse(value);
  if (result.success) return result.data;
  const problems = result.error.issues.map(({ path, message }) =>
    path.length > 0 ? `${path.join('.')}: ${message}` : message,
  );
  return refuse(problems.join('; '), subject);
}

function refuse(problem: string, subject = 'deployment options'): never {
  throw new Error(`Invalid ${subject}: ${problem}.`);
}
