import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';

export const root = fileURLToPath(new URL('..', import.meta.url));

// npm hands this setting of .npmrc down. In the apps that we install, it would hide a clash of peers.
delete process.env.npm_config_legacy_peer_deps;

/** If the command fails, so does this process, with its status. */
export function run(command, args, cwd = root) {
  const { status, error } = spawnSync(command, args, { cwd, stdio: 'inherit' });
  if (error) fail(`Could not run ${command}: ${error.message}`);
  if (status !== 0) process.exit(status ?? 1);
}

/** Brings targets of scripts/build.js up to date. */
export function build(...targets) {
  run(process.execPath, ['scripts/build.js', ...targets]);
}

export function fail(message) {
  console.error(message);
  process.exit(1);
}
