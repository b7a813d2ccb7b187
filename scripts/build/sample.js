import { join, relative } from 'node:path';
import { root } from '../commands.js';
import { filesIn, writeFile } from './stamps.js';
import { transpile } from './transpile.js';

export function build() {
  for (const file of filesIn('sample').filter((name) => /(?<!\.d)\.ts$/.test(name))) {
    const name = relative(join(root, 'sample'), file).replace(/ts$/, 'js');
    writeFile(join(root, 'sample/dist', name), transpile(file, { decoratorMetadata: true }));
  }
}
