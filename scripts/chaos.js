// `npm run chaos`: compiles chaos/ beside a copy of the library, so that edits made during a long
// run do not reach it, and runs it in a sandbox.
import * as fs from 'node:fs';
import { dirname, join } from 'node:path';
import { transpile } from './build/transpile.js';
import { root } from './commands.js';
import { ensureRedisServer } from './redis-server.js';
import { ensureReleased } from './released.js';
import { runSandboxed } from './sandbox.js';

const MANIFEST = { name: 'nestjs-redis-sentinel', type: 'module', exports: './lib/index.js' };

function compile(from, to) {
  for (const name of fs.readdirSync(from, { recursive: true })) {
    if (!name.endsWith('.ts')) continue;
    const file = join(to, name.replace(/ts$/, 'js'));
    fs.mkdirSync(dirname(file), { recursive: true });
    fs.writeFileSync(file, transpile(join(from, name), { decoratorMetadata: true }));
  }
}

ensureRedisServer();
const args = process.argv.slice(2);
fs.mkdirSync(join(root, '.cache', 'chaos'), { recursive: true });
const build = fs.mkdtempSync(join(root, '.cache', 'chaos', 'build-'));
process.on('exit', () => fs.rmSync(build, { recursive: true }));

fs.writeFileSync(join(build, 'package.json'), JSON.stringify(MANIFEST));
compile(join(root, 'chaos'), join(build, 'chaos'));
if (args.includes('--released'))
  fs.cpSync(ensureReleased(), join(build, 'lib'), { recursive: true });
else compile(join(root, 'lib'), join(build, 'lib'));
process.exitCode = await runSandboxed([join(build, 'chaos', 'main.js'), ...args]);
