// Fails if a public signature names a type that no entry point exports. An app that builds
// declarations, as `nest new` does, could not compile a value whose type it infers from ours.
import { join, relative } from 'node:path';
import ts from 'typescript';
import { fail, root } from '../scripts/commands.js';
import { manifest } from './matrix.js';

const entries = Object.values(manifest.exports)
  .flatMap((entry) => entry.import?.types ?? [])
  .map((file) => join(root, file));
const program = ts.createProgram(entries, { module: ts.ModuleKind.NodeNext, types: [] });
const checker = program.getTypeChecker();

const resolve = (symbol) =>
  symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
const exportsOf = (file) => checker.getExportsOfModule(checker.getSymbolAtLocation(file));
const exported = new Set(
  entries.flatMap((file) => exportsOf(program.getSourceFile(file))).map(resolve),
);

const reached = new Set(exported);
const problems = [];
for (const symbol of reached) for (const node of symbol.declarations) visit(node, symbol);
if (problems.length > 0) fail(problems.join('\n'));

function visit(node, user) {
  const symbol = ts.isIdentifier(node) && checker.getSymbolAtLocation(node);
  if (symbol) reach(resolve(symbol), user);
  ts.forEachChild(node, (child) => visit(child, user));
}

function reach(symbol, user) {
  const { Class, Enum, Interface, TypeAlias } = ts.SymbolFlags;
  if (reached.has(symbol) || !(symbol.flags & (Class | Enum | Interface | TypeAlias))) return;
  const file = symbol.declarations[0].getSourceFile();
  if (!file.fileName.startsWith(join(root, 'dist'))) return;
  reached.add(symbol);
  // The compiler spells out an alias that is private to its file.
  if (symbol.flags & TypeAlias && !exportsOf(file).includes(symbol)) return;
  const place = relative(root, file.fileName);
  problems.push(`${symbol.name} (${place}) is used by ${user.name}, but is not exported.`);
}
