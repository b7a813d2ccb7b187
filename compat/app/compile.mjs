// Compiles the app with its own TypeScript, and checks the package's declarations as well.
// `skipLibCheck` is all or nothing, and other packages' declarations are not our subject.
// With --all, declarations that the app does not reach are checked too.
import { realpathSync } from 'node:fs';
import { resolve } from 'node:path';
import ts from 'typescript';

const dist = realpathSync('node_modules/nestjs-redis-sentinel/dist');
const { config } = ts.readConfigFile('tsconfig.json', ts.sys.readFile);
const { fileNames, options, errors } = ts.parseJsonConfigFileContent(config, ts.sys, resolve());
const build = resolve(dist, JSON.parse(ts.sys.readFile('package.json')).type ? 'esm' : 'cjs');
const extra = process.argv.includes('--all') ? ts.sys.readDirectory(build, ['.d.ts']) : [];

const program = ts.createProgram([...fileNames, ...extra], options);
const sources = fileNames.map((name) => program.getSourceFile(name));
const declarations = program.getSourceFiles().filter(({ fileName }) => fileName.startsWith(dist));
if (declarations.length === 0) throw new Error(`The app uses no declaration in ${dist}.`);

const problems = [
  ...errors,
  ...program.getOptionsDiagnostics(),
  ...[...sources, ...declarations].flatMap((file) => [
    ...program.getSyntacticDiagnostics(file),
    ...program.getSemanticDiagnostics(file),
  ]),
  ...declarations.flatMap((file) => findAny(file, file)),
  // File by file, since emitting all at once would check every library first.
  ...sources.flatMap((file) => program.emit(file).diagnostics),
];

if (problems.length > 0) {
  console.error(ts.formatDiagnostics(problems, ts.createCompilerHost(options)));
  process.exitCode = 1;
}

function findAny(file, node) {
  if (node.kind !== ts.SyntaxKind.AnyKeyword) {
    return node.getChildren(file).flatMap((child) => findAny(file, child));
  }
  const messageText = 'A published declaration uses `any`.';
  const category = ts.DiagnosticCategory.Error;
  return [{ file, start: node.getStart(file), length: 3, code: 0, category, messageText }];
}
