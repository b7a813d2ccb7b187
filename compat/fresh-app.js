import * as fs from 'node:fs';
import { join } from 'node:path';
import { root } from '../scripts/commands.js';
import { manifest } from './matrix.js';
import { INSTALL, PNPM_INSTALL } from './sources.js';

/** What `nest new` sets up for Nest 11: no mapper, no ESM flag, nothing for this package. */
const DEFAULT_JEST = {
  moduleFileExtensions: ['js', 'json', 'ts'],
  rootDir: 'src',
  testRegex: '.*\\.spec\\.ts$',
  transform: { '^.+\\.(t|j)s$': 'ts-jest' },
  testEnvironment: 'node',
};
/** These try other processes, or Node's own `require`, and so gain nothing from a second runner. */
const NOT_UNDER_JEST = '--testPathIgnorePatterns=(bullmq|bundle|typeorm)\\.spec';
const VITEST =
  'node_modules/.bin/vitest run --globals --testTimeout=60000 --hookTimeout=60000'.split(' ');

/** One row of the matrix: a copy of app/ with its own dependencies. */
export class FreshApp {
  constructor(workspace, row) {
    this.workspace = workspace;
    this.row = row;
    this.dir = join(workspace.dir, row.name);
  }

  async install(source) {
    const { name, isEsm, dependencies, absent } = this.row;
    this.#copySource();
    const project = {
      name,
      private: true,
      ...(isEsm ? { type: 'module' } : { jest: DEFAULT_JEST }),
      dependencies: { ...dependencies, [manifest.name]: source },
    };
    fs.writeFileSync(join(this.dir, 'package.json'), JSON.stringify(project, null, 2));
    await this.#run(this.row.has('pnpm') ? PNPM_INSTALL : [...INSTALL, '--strict-peer-deps']);

    const stowaway = absent.find((peer) => fs.existsSync(join(this.dir, 'node_modules', peer)));
    if (stowaway) throw new Error(`${stowaway} is optional, but was installed.`);
  }

  /** A git install builds without tools/. A type that it lacked would silently become `any`. */
  async compareBuild() {
    const built = join(this.dir, 'node_modules', manifest.name, 'dist');
    await this.#run(['git', 'diff', '--no-index', '--exit-code', join(root, 'dist'), built]);
  }

  async compile() {
    await this.#run(['node', 'compile.mjs', ...(this.row.absent.length === 0 ? ['--all'] : [])]);
    if (this.row.has('webpack')) await this.#run(['node', 'bundle.mjs']);
  }

  /** Plain Node loads the ESM build, even from CommonJS. Only jest loads the CommonJS one. */
  async test(bin) {
    const specs = fs.readdirSync(join(this.dir, 'dist')).filter((file) => /spec\.js$/.test(file));
    const files = specs.map((file) => join('dist', file));
    const forNode = this.row.has('vitest') ? [] : files;
    await this.#run(['node', '--test', '--test-timeout=60000', 'one-copy.mjs', ...forNode], bin);
    if (this.row.has('vitest')) await this.#run([...VITEST, ...files], bin);
    if (this.row.isEsm) return;

    const cache = `--cacheDirectory=${join(this.dir, '.jest')}`;
    await this.#run(
      ['node_modules/.bin/jest', '--runInBand', '--testTimeout=60000', cache, NOT_UNDER_JEST],
      bin,
    );
  }

  #copySource() {
    const src = join(this.dir, 'src');
    fs.cpSync(new URL('app', import.meta.url), this.dir, { recursive: true });
    fs.cpSync(join(root, 'test/module/fixtures/bullmq-app.js'), join(this.dir, 'bullmq-app.mjs'));
    for (const file of this.row.omittedSources) fs.rmSync(join(src, file));
    if (this.row.isEsm) return;

    // A CommonJS app imports its own files without an extension.
    for (const file of fs.readdirSync(src).map((name) => join(src, name))) {
      fs.writeFileSync(file, fs.readFileSync(file, 'utf8').replace(/(from '\..*)\.js'/g, "$1'"));
    }
  }

  #run(command, bin) {
    return this.workspace.run(this.dir, command, { bin });
  }
}
