// To import a CommonJS package, Node first scans it for the names that it exports, which takes
// longer than loading it. So the ESM build imports `#commonjs`, which package.json resolves to a
// file of `require` calls for Node, and to plain imports for bundlers, some of which need those.

const PACKAGES = [
  { id: 'denque', name: '__denque', reexport: '{ default as __denque }' },
  { id: '@ioredis/commands', name: '__commands', reexport: '* as __commands' },
];

const FILES = {
  'chunks/commonjs.cjs': ({ id, name }) => `exports.${name} = require("${id}");\n`,
  'chunks/commonjs.js': ({ id, reexport }) => `export ${reexport} from "${id}";\n`,
};

export const QUICK_IMPORTS = {
  name: 'quick-imports',

  renderChunk: (code) =>
    code.replace(/^import (.+) from "(.+)";$/gm, (line, bindings, from) => {
      const { name } = PACKAGES.find(({ id }) => id === from) ?? {};
      if (!name) return line;
      return `import { ${name} } from "#commonjs";\nconst ${bindings.replaceAll(' as ', ': ')} = ${name};`;
    }),

  generateBundle() {
    for (const [fileName, lineFor] of Object.entries(FILES)) {
      this.emitFile({ type: 'asset', fileName, source: PACKAGES.map(lineFor).join('') });
    }
  },
};
