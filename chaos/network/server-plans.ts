import { join, resolve } from 'node:path';
import type { Machine } from './network.js';
import type { Server, ServerPlan } from './server.js';
import { run } from './shell.js';

export const MASTER_NAME = 'mymaster';
const NODE_PORT = 6379;
const SENTINEL_PORT = 26379;

export interface Program {
  path: string;
  major: number;
}

export async function findProgram(): Promise<Program> {
  const chosen = process.env.REDIS_SERVER_BIN;
  for (const name of chosen ? [chosen] : ['redis-server', 'valkey-server']) {
    const path = name.includes('/') ? resolve(name) : name;
    const version = / v=(\d+)/.exec(await run([path, '--version']).catch(() => ''));
    if (version) return { path, major: Number(version[1]) };
  }
  throw new Error(chosen ? `REDIS_SERVER_BIN is ${chosen}, which does not run.` : 'No server.');
}

/** Sets one of Sentinel's built-in periods. Before Redis 7 they are fixed, and runs are slower. */
export async function setPeriod(sentinel: Server, period: string, ms: number): Promise<void> {
  await sentinel.probe.call('SENTINEL', 'DEBUG', period, ms).catch((error: Error) => {
    if (error.name !== 'ReplyError') throw error;
  });
}

export function planServers(
  machine: Machine,
  master: Machine,
  program: Program,
  folder: string,
): { node: ServerPlan; sentinel: ServerPlan } {
  const plan = (
    role: string,
    ip: string,
    config: string[],
    ...flags: string[]
  ): Omit<ServerPlan, 'port'> => ({
    name: `${role}-${machine.name}`,
    ip,
    dir: join(folder, `${role}-${machine.name}`),
    command: (file: string) => machine.namespace.enter(program.path, file, ...flags),
    config: [
      `bind ${ip}`,
      // Before Redis 7, `bind` gives the source address too.
      ...(program.major >= 7 ? [`bind-source-addr ${ip}`] : []),
      'protected-mode no',
      ...config,
    ],
  });
  const node = [
    'save ""',
    'appendonly yes',
    'repl-diskless-sync-delay 0',
    ...(machine === master ? [] : [`replicaof ${master.nodeIp} ${NODE_PORT}`]),
  ];
  const sentinel = [
    `sentinel monitor ${MASTER_NAME} ${master.nodeIp} ${NODE_PORT} 2`,
    `sentinel down-after-milliseconds ${MASTER_NAME} 1000`,
    `sentinel failover-timeout ${MASTER_NAME} 3000`,
  ];
  return {
    node: { ...plan('node', machine.nodeIp, node), port: NODE_PORT },
    sentinel: {
      ...plan('sentinel', machine.sentinelIp, sentinel, '--sentinel'),
      port: SENTINEL_PORT,
      // A sentinel that was frozen would otherwise stand aside for 30 s.
      prepare: (server) => setPeriod(server, 'tilt-period', 1000),
    },
  };
}
