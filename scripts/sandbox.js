import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { delimiter } from 'node:path';
import { fail, root } from './commands.js';

const PACKAGES = { unshare: 'util-linux', nsenter: 'util-linux', ip: 'iproute2', nft: 'nftables' };
const NAMESPACES = ['--net', '--pid', '--fork', '--kill-child', '--mount-proc'];
const SET_UP = 'ip link set lo up && mount -t tmpfs tmpfs /dev/shm';
const TRIAL = `${SET_UP} && ip link add name v0 type veth peer name v1 && nft add table ip trial`;

/**
 * Runs Node in namespaces of its own, and resolves to its status. No route leads out of them, and
 * every process, link and file in /dev/shm that it makes ends with it.
 */
export async function runSandboxed(args) {
  const PATH = [process.env.PATH, '/usr/sbin', '/sbin'].join(delimiter);
  const env = { ...process.env, PATH, NETWORK_SANDBOX: '1' };
  // The shell stays, because the first process of a namespace has to reap the orphans.
  const script = `${SET_UP} && "$@"; exit $?`;
  const command = [...workingFlags(env), 'sh', '-c', script, 'sh', process.execPath, ...args];
  const child = spawn('unshare', command, { cwd: root, env, stdio: 'inherit' });
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => child.kill('SIGKILL'));
  const [status] = await once(child, 'exit');
  return status ?? 1;
}

function workingFlags(env) {
  if (process.platform !== 'linux') fail('Network faults need Linux, for its network namespaces.');
  const lacking = Object.keys(PACKAGES).filter((tool) => spawnSync(tool, ['-V'], { env }).error);
  if (lacking.length > 0) {
    const packages = [...new Set(lacking.map((tool) => PACKAGES[tool]))].join(' ');
    fail(`Network faults need ${lacking.join(', ')}. Install: sudo apt-get install ${packages}`);
  }

  const asUser = ['--map-root-user', ...NAMESPACES];
  let refusal;
  for (const flags of process.geteuid() === 0 ? [NAMESPACES, asUser] : [asUser]) {
    const trial = spawnSync('unshare', [...flags, 'sh', '-c', TRIAL], { env, encoding: 'utf8' });
    if (trial.status === 0) return flags;
    refusal = trial.stderr.trim();
  }
  fail(
    `Network faults need namespaces with veth and nftables, and this system says:\n  ${refusal}\n` +
      'Allow unprivileged user namespaces, or run as root. A container needs --privileged.',
  );
}
