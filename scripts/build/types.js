import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join, relative } from 'node:path';
import { root } from '../commands.js';
import { writeFile } from './stamps.js';

// With `import`, Node would first search the compiler's whole text for its exports.
const ts = createRequire(import.meta.url)('typescript');

/**
 * Writes the declarations that the entry points lead to, which both formats spell alike.
 * `npm run typecheck` does the checking.
 */
export function build() {
  const manifest = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
  const sources = new Set(
    Object.values(manifest.exports)
      .flatMap((entry) => entry.import?.types ?? [])
      .map((file) => join(root, file.replace(/dist\/esm(.*)\.d\.ts$/, 'lib$1.ts'))),
  );
  const { options } = ts.getParsedCommandLineOfConfigFile(
    join(root, 'tsconfig.build.json'),
    { emitDeclarationOnly: true, noCheck: true },
    ts.sys,
  );
  const host = ts.createCompilerHost(options);
  host.jsDocParsingMode = ts.JSDocParsingMode.ParseForTypeErrors;
  const program = ts.createProgram([...sources], options, host);

  for (const source of sources) {
    const { diagnostics } = program.emit(program.getSourceFile(source), (file, text) => {
      const name = relative(options.outDir, file);
      for (const format of ['esm', 'cjs']) writeFile(join(root, 'dist', format, name), text);
      for (const { fileName } of ts.preProcessFile(text).importedFiles) {
        if (fileName.startsWith('.'))
          sources.add(join(dirname(source), fileName.replace(/js$/, 'ts')));
      }
    });
    if (diagnostics.length > 0) throw new Error(ts.formatDiagnostics(diagnostics, host));
  }
}
