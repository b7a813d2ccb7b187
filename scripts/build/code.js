// Node spends far longer on finding and linking files than on running them, so the library ships
// as a few bundles. Entry points share chunks, and so have one copy of each class.
import { chmodSync, readFileSync } from 'node:fs';
import { isAbsolute, join } from 'node:path';
import { rolldown } from 'rolldown';
import { root } from '../commands.js';
import { writeFile } from './stamps.js';

const manifest = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
const entryPoints = Object.values(manifest.exports).filter((entry) => entry.import);
const programs = Object.values(manifest.bin);

/**
 * Jest has no `import()` without a flag. The usual stand-in calls `require` from a callback, outside
 * the `try` that tells an app's bundler that the package is optional.
 */
const REQUIRE_IN_PLACE = {
  name: 'require-in-place',
  renderChunk: (code) => code.replace(/await import\(("[^"]+")\)/g, 'require($1)'),
};

/** A hook such as tsx's turns ESM into CommonJS, and a late `import()` would bring a second copy. */
const FOR_REQUIRE = `const { isModuleNamespaceObject } = require('node:util').types;
const library = require('./index.js');
module.exports = isModuleNamespaceObject(library) ? library : require('./preloaded.js');
`;

/** Builds ESM and CommonJS: each alone fails under the default jest of one Nest major. */
export async function build() {
  const esm = entryPoints.flatMap((entry) => [entry['module-sync'].default, entry.import.default]);
  await Promise.all([
    bundle(
      'esm',
      [...esm, ...programs].map((file) => [nameOf(file), sourceOf(file)]),
    ),
    bundle(
      'cjs',
      entryPoints.map((entry) => [nameOf(entry.require.default), sourceOf(entry.import.default)]),
    ),
  ]);
  writeFile(join(root, 'dist/cjs/package.json'), '{ "type": "commonjs" }\n');
  writeFile(join(root, manifest.exports['.']['module-sync'].require), FOR_REQUIRE);
  // npm does this when it links a command, but not again after a rebuild.
  for (const program of programs) chmodSync(join(root, program), 0o755);
}

const nameOf = (file) => /dist\/\w+\/(.*)\.js$/.exec(file)[1];
const sourceOf = (file) => `lib/${nameOf(file)}.ts`;

async function bundle(format, inputs) {
  const bundler = await rolldown({
    cwd: root,
    input: Object.fromEntries(inputs),
    platform: 'node',
    tsconfig: join(root, 'tsconfig.build.json'),
    // Every package, but for the compiler's own helpers for decorators.
    external: (id) => !/^([.\0]|@oxc-project\/)/.test(id) && !isAbsolute(id),
    onLog(level, log, report) {
      // The CommonJS build is preloaded on purpose.
      if (format === 'cjs' && log.code === 'INEFFECTIVE_DYNAMIC_IMPORT') return;
      report(level === 'warn' ? 'error' : level, log);
    },
  });
  await bundler.write({
    format,
    dir: join(root, 'dist', format),
    chunkFileNames: 'chunks/[name].js',
    plugins: format === 'cjs' ? [REQUIRE_IN_PLACE] : [],
    comments: { jsdoc: false },
    // One other character makes Node decode and parse the whole file the slow way.
    charset: 'ascii',
  });
  await bundler.close();
}
