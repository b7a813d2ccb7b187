// `npm run build`: builds the named targets, or the whole package. One whose inputs have not
// changed is left as it is, and its compiler is not even loaded.
import { buildIfStale } from './build/stamps.js';
import { fail } from './commands.js';
import { ensureBuildDependencies } from './dependencies.js';

const LIBRARY = ['lib', 'tsconfig.json', 'tsconfig.build.json'];
const TARGETS = {
  code: { inputs: LIBRARY, output: 'dist', files: /\.(c?js|json)$/ },
  types: { inputs: LIBRARY, output: 'dist', files: /\.d\.ts$/ },
  sample: { inputs: ['sample'], output: 'sample/dist', files: /\.js$/ },
};

const names = process.argv.length > 2 ? process.argv.slice(2) : ['code', 'types'];
for (const name of names) {
  if (!Object.hasOwn(TARGETS, name)) fail(`The targets are ${Object.keys(TARGETS).join(', ')}.`);
  await buildIfStale(name, TARGETS[name], async () => {
    ensureBuildDependencies();
    await (await import(`./build/${name}.js`)).build();
  });
}
