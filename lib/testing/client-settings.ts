import type { RedisSentinelOptions } from '../options/options-types.js';
import { addressOf } from './deployment-layout.js';
import type { DeploymentPlan } from './deployment-options.js';
import type { DeploymentNode } from './deployment-types.js';

/** All that a client needs to reach one master group. */
export interface ClientTarget {
  plan: DeploymentPlan;
  masterName: string;
  sentinels: readonly DeploymentNode[];
  /** Where to go when there are no sentinels. */
  server: DeploymentNode;
  ca?: { file: string; pem: string };
}

export function clientOptions(target: ClientTarget): RedisSentinelOptions {
  const { plan, masterName, sentinels, ca } = target;
  const { username, password, sentinelUsername, sentinelPassword } = plan;
  const route =
    sentinels.length === 0
      ? { url: urlOf(target) }
      : {
          sentinels: sentinels.map(({ host, port }) => ({ host, port })),
          masterName,
          ...present({ sentinelUsername, sentinelPassword }),
        };
  return { ...route, ...present({ username, password }), ...(ca && { tls: { ca: ca.pem } }) };
}

export function clientEnv(target: ClientTarget): Record<string, string> {
  const { plan, masterName, sentinels, ca } = target;
  const route =
    sentinels.length === 0
      ? { REDIS_URL: urlOf(target) }
      : {
          REDIS_SENTINELS: sentinels.map(addressOf).join(','),
          REDIS_MASTER_NAME: masterName,
          REDIS_SENTINEL_USERNAME: plan.sentinelUsername,
          REDIS_SENTINEL_PASSWORD: plan.sentinelPassword,
        };
  return present({
    ...route,
    REDIS_USERNAME: plan.username,
    REDIS_PASSWORD: plan.password,
    REDIS_TLS: ca && 'true',
    REDIS_TLS_CA_FILE: ca?.file,
  });
}

const urlOf = ({ server, ca }: ClientTarget): string =>
  `${ca ? 'rediss' : 'redis'}://${addressOf(server)}`;

const present = (values: Record<string, string | undefined>): Record<string, string> =>
  Object.fromEntries(
    Object.entries(values).filter((entry): entry is [string, string] => !!entry[1]),
  );
