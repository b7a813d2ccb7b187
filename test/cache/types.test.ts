import { fileURLToPath } from 'node:url';
import { expect, it } from '@jest/globals';
import ts from 'typescript';

const pathOf = (relative: string) => fileURLToPath(new URL(relative, import.meta.url));

it('accepts right uses of the cache, and takes a synchronous method for a type error', () => {
  const { config } = ts.readConfigFile(pathOf('../../tsconfig.json'), ts.sys.readFile);
  const { options } = ts.parseJsonConfigFileContent(config, ts.sys, pathOf('../..'));
  const usage = pathOf('fixtures/usage.ts');
  const program = ts.createProgram([usage], options);
  const problems = program.getSemanticDiagnostics(program.getSourceFile(usage));
  expect(
    problems.map(({ messageText }) => ts.flattenDiagnosticMessageText(messageText, '\n')),
  ).toEqual([]);
});
