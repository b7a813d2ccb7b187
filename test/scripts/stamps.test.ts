import { mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { basename, join, relative } from 'node:path';
import { afterEach, beforeEach, expect, it } from '@jest/globals';
import { buildIfStale, writeFile } from '../../scripts/build/stamps.js';
import { root } from '../../scripts/commands.js';

let folder: string;
beforeEach(() => {
  mkdirSync(join(root, '.cache'), { recursive: true });
  folder = mkdtempSync(join(root, '.cache', 'stamps-'));
  writeFileSync(join(folder, 'a.ts'), 'first');
});
afterEach(() => {
  rmSync(folder, { recursive: true });
  rmSync(join(root, '.cache/build', basename(folder)), { force: true });
});

/** Resolves to whether the build ran. */
async function build(during = () => {}) {
  const path = relative(root, folder);
  let hasRun = false;
  await buildIfStale(
    basename(folder),
    { inputs: [path], output: `${path}/out`, files: /js$/ },
    () => {
      hasRun = true;
      writeFile(join(folder, 'out/a.js'), 'built');
      during();
    },
  );
  return hasRun;
}

it('builds again only when the content of a source has changed', async () => {
  expect([await build(), await build()]).toEqual([true, false]);
  writeFileSync(join(folder, 'a.ts'), 'first');
  expect(await build()).toBe(false);
  writeFileSync(join(folder, 'a.ts'), 'second');
  expect(await build()).toBe(true);
});

it("restores its own files, and leaves another target's", async () => {
  await build();
  rmSync(join(folder, 'out/a.js'));
  for (const name of ['stale.js', 'a.d.ts']) writeFileSync(join(folder, 'out', name), '');

  expect(await build()).toBe(true);
  expect(readdirSync(join(folder, 'out')).sort()).toEqual(['a.d.ts', 'a.js']);
});

it('does not trust a build that failed, or that a source changed under', async () => {
  await expect(build(() => JSON.parse(''))).rejects.toThrow();
  expect(await build(() => writeFileSync(join(folder, 'a.ts'), 'second'))).toBe(true);
  expect(await build()).toBe(true);
});
