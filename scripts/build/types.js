import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join, relative } from 'node:path';
import { root, run } from '../commands.js';
import { filesIn, writeFile } from './stamps.js';

/** Writes the declarations, which both formats spell alike. `npm run typecheck` does the checking. */
export function build() {
  const compiler = createRequire(import.meta.url).resolve('typescript/bin/tsc');
  const flags = ['--emitDeclarationOnly', '--noCheck'];
  run(process.execPath, [compiler, '-p', 'tsconfig.build.json', ...flags]);
  for (const file of filesIn('dist/esm').filter((name) => name.endsWith('.d.ts'))) {
    writeFile(join(root, 'dist/cjs', relative(join(root, 'dist/esm'), file)), readFileSync(file));
  }
}
