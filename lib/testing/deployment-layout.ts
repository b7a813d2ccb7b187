import { createHash, randomBytes } from 'node:crypto';
import { existsSync } from 'node:fs';
import { readFile, readdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { DeploymentPlan } from './deployment-options.js';
import type { DeploymentNode } from './deployment-types.js';

const MANIFEST = 'deployment.json';

/** Stored as deployment.json: what a later start in the same folder needs to know. */
export interface Layout {
  version: 1;
  adminPassword: string;
  nodes: DeploymentNode[];
  /** A digest of each option that is written into files which the servers own afterwards. */
  fixed: Record<string, string>;
}

export const caFile = (dir: string): string => join(dir, 'ca.crt');

export const nodeDir = (dir: string, node: DeploymentNode): string =>
  join(dir, `${node.kind}-${node.port}`);

export const addressOf = ({ host, port }: DeploymentNode): string =>
  host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;

/** The nodes in the order of their ports: sentinels, then each master followed by its replicas. */
export function planNodes(plan: DeploymentPlan): Omit<DeploymentNode, 'port'>[] {
  const host = (index: number): string => plan.hosts[index % plan.hosts.length]!;
  const sentinels = Array.from({ length: plan.sentinels }, (_, index) => ({
    host: host(index),
    kind: 'sentinel' as const,
  }));
  const dataNodes = plan.masters
    .flatMap((masterName) => Array<string>(plan.replicas + 1).fill(masterName))
    .map((masterName, index) => ({ host: host(index), kind: 'data' as const, masterName }));
  return [...sentinels, ...dataNodes];
}

export function createLayout(plan: DeploymentPlan, dir: string, nodes: DeploymentNode[]): Layout {
  const adminPassword = randomBytes(24).toString('hex');
  return { version: 1, adminPassword, nodes, fixed: digestFixedOptions(plan, dir) };
}

export const saveLayout = (dir: string, layout: Layout): Promise<void> =>
  writeFile(join(dir, MANIFEST), `${JSON.stringify(layout, null, 2)}\n`, { mode: 0o600 });

/** The layout that an earlier start left in `dir`, provided that it fits the plan. */
export async function loadLayout(plan: DeploymentPlan, dir: string): Promise<Layout | undefined> {
  const file = join(dir, MANIFEST);
  if (!existsSync(file)) {
    if ((await readdir(dir)).every((entry) => entry.startsWith('.'))) return undefined;
    throw new Error(`${dir} holds files but no deployment. Give \`dir\` a new or empty folder.`);
  }
  const layout = parseLayout(await readFile(file, 'utf8'));
  if (!layout) throw new Error(`${file} is damaged or from a newer version. Use another \`dir\`.`);

  const changed = Object.entries(digestFixedOptions(plan, dir))
    .filter(([option, digest]) => layout.fixed[option] !== digest)
    .map(([option]) => option);
  if (plan.port !== undefined && plan.port !== layout.nodes[0]?.port) changed.push('port');
  if (changed.length > 0) {
    throw new Error(
      `The deployment in ${dir} was created with a different ${changed.join(', ')}. ` +
        'Start it with the options that it was created with, or use another `dir`.',
    );
  }
  return layout;
}

function parseLayout(text: string): Layout | undefined {
  try {
    const layout = JSON.parse(text) as Layout;
    return layout.version === 1 && layout.fixed && Array.isArray(layout.nodes) ? layout : undefined;
  } catch {
    return undefined;
  }
}

function digestFixedOptions(plan: DeploymentPlan, dir: string): Record<string, string> {
  const { masters, replicas, sentinels, tls, username, password, acl } = plan;
  const { sentinelUsername, sentinelPassword, sentinelAcl, hosts: host } = plan;
  const shape = { masters, replicas, sentinels, tls, host, dir };
  const logins = { username, password, acl, sentinelUsername, sentinelPassword, sentinelAcl };
  return Object.fromEntries(
    Object.entries({ ...shape, ...logins }).map(([option, value]) => [
      option,
      sha256(JSON.stringify(value ?? '')),
    ]),
  );
}

export const sha256 = (text: string): string => createHash('sha256').update(text).digest('hex');
