// Builds ESM and CommonJS: each alone fails under the default jest of one Nest major.
import { execFileSync } from 'node:child_process';
import { chmodSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';

const compiler = createRequire(import.meta.url).resolve('typescript/bin/tsc');
const compile = (...flags) =>
  execFileSync(process.execPath, [compiler, '-p', 'tsconfig.build.json', ...flags], {
    stdio: 'inherit',
  });

rmSync('dist', { recursive: true, force: true });
compile();
// npm does this when it links the command, but not again after a rebuild.
chmodSync('dist/esm/cli/main.js', 0o755);
compile(
  '--outDir',
  'dist/cjs',
  '--module',
  'commonjs',
  '--moduleResolution',
  'bundler',
  '--noCheck',
);
writeFileSync('dist/cjs/package.json', '{ "type": "commonjs" }\n');
