// Node spends far longer on finding and linking files than on running them, so the library ships
// as a few bundles. Entry points share chunks, and so have one copy of each class.
import { chmodSync, readFileSync } from 'node:fs';
import { isAbsolute, join } from 'node:path';
import { rolldown } from 'rolldown';
import { root } from '../commands.js';
import { QUICK_IMPORTS } from './quick-imports.js';
import { writeFile } from './stamps.js';

const manifest = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
const entryPoints = Object.values(manifest.exports).flatMap((entry) => entry.import?.default ?? []);
const programs = Object.values(manifest.bin);

/**
 * Jest has no `import()` without a flag. The usual stand-in calls `require` from a callback, outside
 * the `try` that tells an app's bundler that the package is optional.
 */
const REQUIRE_IN_PLACE = {
  name: 'require-in-place',
  renderChunk: (code) => code.replace(/await import\(("[^"]+")\)/g, 'require($1)'),
};

/** Builds ESM and CommonJS: each alone fails under the default jest of one Nest major. */
export async function build() {
  await Promise.all([
    bundle('esm', entryPoints, [QUICK_IMPORTS]),
    bundle('cjs', entryPoints, [REQUIRE_IN_PLACE]),
    // By itself, since what it shared would cut the library into more files.
    bundle('esm', programs),
  ]);
  writeFile(join(root, 'dist/cjs/package.json'), '{ "type": "commonjs" }\n');
  // npm does this when it links a command, but not again after a rebuild.
  for (const program of programs) chmodSync(join(root, program), 0o755);
}

async function bundle(format, files, plugins = []) {
  const names = files.map((file) => /dist\/esm\/(.*)\.js$/.exec(file)[1]);
  const bundler = await rolldown({
    cwd: root,
    input: Object.fromEntries(names.map((name) => [name, `lib/${name}.ts`])),
    platform: 'node',
    tsconfig: join(root, 'tsconfig.build.json'),
    // Every package, but for the compiler's own helpers for decorators.
    external: (id) => !/^([.\0]|@oxc-project\/)/.test(id) && !isAbsolute(id),
    onLog(level, log, report) {
      report(level === 'warn' ? 'error' : level, log);
    },
  });
  await bundler.write({
    format,
    dir: join(root, 'dist', format),
    chunkFileNames: 'chunks/[name].js',
    plugins,
    comments: { jsdoc: false },
    // One other character makes Node decode and parse the whole file the slow way.
    charset: 'ascii',
  });
  await bundler.close();
}
