import { once } from 'node:events';
import { formatAddress } from '../../options/address.js';
import { planDeployment } from '../../testing/deployment-options.js';
import {
  type SentinelDeployment,
  type SentinelDeploymentOptions,
  startSentinelDeployment,
} from '../../testing/index.js';
import type { Command } from '../command.js';
import { type Flags, UsageError } from '../flags.js';
import { type Printer, table } from '../printer.js';
import { envLine } from './env-lines.js';

const STOP_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'];
/** Under npx one Ctrl-C arrives twice. A later one ends us at once, and the kit cleans up. */
const SIGNAL_ECHO_MS = 1_000;

export const up: Command = {
  summary: 'Runs a local deployment until Ctrl-C, and prints the environment lines for it.',
  failsWhen: 'the deployment cannot start',
  flags: {
    masters: { value: 'a,b', help: 'the master groups (mymaster)' },
    replicas: { value: 'number', help: 'replicas of each master (2)' },
    sentinels: { value: 'number', help: 'sentinels (3); 0 for a single server' },
    port: { value: 'number', help: 'the first of consecutive ports (free ports)' },
    host: { value: 'address', help: 'the loopback address to listen on (127.0.0.1)' },
    tls: { help: 'TLS only, with a generated CA' },
    username: { value: 'name', help: 'an ACL user for the data nodes' },
    password: { value: 'password', help: 'the password of the data nodes' },
    acl: { value: 'rules', help: 'the rights of that login (all)' },
    'sentinel-username': { value: 'name', help: 'an ACL user for the sentinels' },
    'sentinel-password': { value: 'password', help: 'the password of the sentinels' },
    'sentinel-acl': { value: 'rules', help: 'the rights of that login (all)' },
    'down-after': { value: 'duration', help: "Sentinel's down-after-milliseconds (1s)" },
    'failover-timeout': { value: 'duration', help: "Sentinel's failover-timeout (3s)" },
    config: { value: 'name=value', multiple: true, help: 'a setting for the data nodes' },
    dir: { value: 'folder', help: 'keep data, ports and roles there for the next start' },
  },

  async run(flags, output) {
    const options = readOptions(flags);
    const stop = watchSignals();
    const stopped = once(stop, 'abort');
    output.note('Starting…');
    const deployment = await startSentinelDeployment(options).catch((error: unknown) => {
      // Ctrl-C also reaches the tools that a start runs, such as openssl.
      if (!stop.aborted) throw error;
    });
    try {
      if (deployment && !stop.aborted) await announce(deployment, output);
      await stopped;
    } finally {
      await deployment?.stop();
    }
    output.note('Stopped.');
    return true;
  },
};

function readOptions(flags: Flags): SentinelDeploymentOptions {
  const options = {
    masters: flags
      .text('masters')
      ?.split(',')
      .map((name) => name.trim()),
    replicas: flags.integer('replicas'),
    sentinels: flags.integer('sentinels'),
    port: flags.integer('port'),
    host: flags.text('host'),
    tls: flags.has('tls'),
    username: flags.text('username'),
    password: flags.text('password'),
    acl: flags.text('acl'),
    sentinelUsername: flags.text('sentinel-username'),
    sentinelPassword: flags.text('sentinel-password'),
    sentinelAcl: flags.text('sentinel-acl'),
    downAfter: flags.duration('down-after'),
    failoverTimeout: flags.duration('failover-timeout'),
    config: flags.pairs('config'),
    dir: flags.text('dir'),
  };
  try {
    planDeployment(options);
  } catch (error) {
    throw new UsageError((error as Error).message);
  }
  return options;
}

function watchSignals(): AbortSignal {
  const controller = new AbortController();
  const stop = (): void => {
    controller.abort();
    setTimeout(
      () => STOP_SIGNALS.forEach((name) => process.off(name, stop)),
      SIGNAL_ECHO_MS,
    ).unref();
  };
  for (const name of STOP_SIGNALS) process.on(name, stop);
  return controller.signal;
}

async function announce(deployment: SentinelDeployment, output: Printer): Promise<void> {
  const env = deployment.env();
  const nodes = await deployment.status();
  if (output.isJson) return output.json({ ok: true, env, nodes });

  const rows = nodes.map((node) => [
    node.role ?? node.state,
    formatAddress(node),
    node.masterName ?? '',
  ]);
  output.note(`${table(rows)}\n`);
  let lines = '';
  for (const [name, value] of Object.entries(env)) {
    const { line, isPortable } = envLine(name, value);
    if (!isPortable) output.note(`${name} is quoted for a shell; an env file would misread it.`);
    lines += `${line}\n`;
  }
  // In one write and untouched, so that a reader gets every line exactly.
  process.stdout.write(lines);
  // Last, so that a script that waits for this finds the lines in its file.
  output.note('\nReady. Ctrl-C stops it.');
}
