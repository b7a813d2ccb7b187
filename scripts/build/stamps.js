import { createHash } from 'node:crypto';
import * as fs from 'node:fs';
import { dirname, join } from 'node:path';
import { root } from '../commands.js';

/** What every target depends on: the entry points, the compilers' versions, and how they are run. */
const TOOLING = ['package.json', 'package-lock.json', 'scripts/build', 'scripts/build.js'];

/** Runs `build`, unless the target's inputs and its files are as its last run left them. */
export async function buildIfStale(name, { inputs, output, files }, build) {
  const stamp = join(root, '.cache', 'build', name);
  const products = () => filesIn(output).filter((file) => files.test(file));
  // Taken first, so that an edit during the build makes the next one run.
  const sources = digest(
    [...TOOLING, ...inputs].flatMap(filesIn).filter((file) => !file.startsWith(join(root, output))),
  );
  const state = () => `${sources} ${digest(products())}\n`;
  if (fs.existsSync(stamp) && fs.readFileSync(stamp, 'utf8') === state()) return;

  for (const file of [stamp, ...products()]) fs.rmSync(file, { force: true });
  await build();
  writeFile(stamp, state());
}

/** The files at or below a path of the project. */
export function filesIn(path) {
  const start = join(root, path);
  if (!fs.existsSync(start)) return [];
  if (fs.statSync(start).isFile()) return [start];
  return fs
    .readdirSync(start, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => join(entry.parentPath, entry.name))
    .sort();
}

export function writeFile(file, content) {
  fs.mkdirSync(dirname(file), { recursive: true });
  fs.writeFileSync(file, content);
}

/** By content, since a checkout or a rebase gives unchanged files new times. */
function digest(files) {
  const hash = createHash('sha256');
  for (const file of files) hash.update(`${file}\0`).update(fs.readFileSync(file)).update('\0');
  return hash.digest('hex');
}
