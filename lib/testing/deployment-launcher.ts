import { mkdir, mkdtemp, readdir, realpath, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { issueCertificates } from './certificate-authority.js';
import {
  type Layout,
  createLayout,
  loadLayout,
  nodeDir,
  planNodes,
  saveLayout,
} from './deployment-layout.js';
import { type DeploymentPlan, planDeployment } from './deployment-options.js';
import { DeploymentRuntime, type Resources } from './deployment-runtime.js';
import type { DeploymentNode, SentinelDeploymentOptions } from './deployment-types.js';
import { CONFIG_FILE } from './managed-server.js';
import { PortClaims, PortInUseError, loopbackAddresses } from './port-claims.js';
import { Watchdog } from './process-watchdog.js';
import { SentinelDeployment } from './sentinel-deployment.js';
import { type ServerBinary, findServerBinary } from './server-binary.js';
import { renderConfig } from './server-config.js';

const MAX_LAUNCHES = 3;

/** Runs real Redis and Sentinel processes on loopback, and resolves when a failover could succeed. */
export async function startSentinelDeployment(
  options: SentinelDeploymentOptions = {},
): Promise<SentinelDeployment> {
  const plan = planDeployment(options);
  const binary = await findServerBinary();
  for (let attempt = 1; ; attempt++) {
    try {
      return await launch(plan, binary);
    } catch (error) {
      // Another program can take a free port in the moment before the server listens on it.
      const unlucky = error instanceof PortInUseError && plan.port === undefined;
      if (!unlucky || attempt === MAX_LAUNCHES) throw error;
    }
  }
}

async function launch(plan: DeploymentPlan, binary: ServerBinary): Promise<SentinelDeployment> {
  const dir = await openFolder(plan.dir);
  const kept = await loadLayout(plan, dir);
  const watchdog = new Watchdog(plan.dir ? undefined : dir);
  const resources: Resources = { dir, command: binary.command, ports: new PortClaims(), watchdog };
  let runtime: DeploymentRuntime | undefined;
  try {
    for (const { host, port } of kept?.nodes ?? []) await resources.ports.claim(host, port);
    runtime = new DeploymentRuntime(
      plan,
      kept ?? (await install(plan, resources, binary)),
      resources,
    );
    await (kept ? runtime.startAgain() : runtime.startFresh());
    const deployment = new SentinelDeployment(runtime);
    await deployment.waitUntilReady();
    return deployment;
  } catch (error) {
    await (runtime?.stop() ?? Promise.all([resources.ports.release(), watchdog.cleanUp()]));
    // Files with a bad setting in them would fail the next start too.
    if (plan.dir && !kept) await uninstall(dir);
    throw error;
  }
}

async function openFolder(dir: string | undefined): Promise<string> {
  if (dir === undefined) return mkdtemp(join(tmpdir(), 'redis-sentinel-'));
  await mkdir(dir, { recursive: true });
  return realpath(dir);
}

/** Claims ports and writes the files of a new deployment. */
async function install(
  plan: DeploymentPlan,
  resources: Resources,
  binary: ServerBinary,
): Promise<Layout> {
  const { dir, ports } = resources;
  const nodes: DeploymentNode[] = [];
  for (const { host, ...rest } of planNodes(plan)) {
    const port = await (plan.port
      ? ports.claim(host, plan.port + nodes.length)
      : ports.claimAny(host));
    nodes.push({ host, port, ...rest });
  }
  const layout = createLayout(plan, dir, nodes);
  for (const node of nodes) {
    const addresses = await loopbackAddresses(node.host);
    const config = renderConfig(node, { plan, layout, addresses, serverMajor: binary.major });
    await mkdir(nodeDir(dir, node), { mode: 0o700 });
    await writeFile(join(nodeDir(dir, node), CONFIG_FILE), config);
  }
  if (plan.tls) await issueCertificates(dir, nodes);
  await saveLayout(dir, layout);
  return layout;
}

async function uninstall(dir: string): Promise<void> {
  const ours = /^((data|sentinel)-\d+|ca\.(crt|key|cnf)|deployment\.json)$/;
  const entries = (await readdir(dir)).filter((entry) => ours.test(entry));
  await Promise.all(entries.map((entry) => rm(join(dir, entry), { recursive: true })));
}
