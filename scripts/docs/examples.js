import { join } from 'node:path';
import ts from 'typescript';
import { root } from '../commands.js';

/** Type-checks each example as a module of its own, as if it stood beside its page. */
export function checkExamples(pages) {
  const examples = new Map(
    pages.flatMap(({ file, examples }) =>
      examples.map((example) => [`${file}.${example.line}.ts`, { file, ...example }]),
    ),
  );

  const { config } = ts.readConfigFile(join(root, 'tsconfig.json'), ts.sys.readFile);
  const { options } = ts.parseJsonConfigFileContent(config, ts.sys, root);
  const host = ts.createCompilerHost(options);
  host.readFile = (name) => examples.get(name)?.code ?? ts.sys.readFile(name);
  const program = ts.createProgram([...examples.keys()], options, host);

  return [...examples].flatMap(([name, { file, line }]) => {
    const source = program.getSourceFile(name);
    const diagnostics = [
      ...program.getSyntacticDiagnostics(source),
      ...program.getSemanticDiagnostics(source),
    ];
    return diagnostics.map(({ start = 0, messageText }) => ({
      file,
      line: line + source.getLineAndCharacterOfPosition(start).line,
      text: ts.flattenDiagnosticMessageText(messageText, '\n'),
    }));
  });
}
