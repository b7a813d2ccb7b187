// Follows docs/getting-started.md as a reader would. A `ts` block is the file that its first line
// names, an `sh` block is commands, and a `console` block is commands with what they print.
import { once } from 'node:events';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { root } from '../scripts/commands.js';

const PAGE = join(root, 'docs/getting-started.md');
const TARBALL = '/path/to/nestjs-redis-sentinel.tgz';
const STAYS = /# leave it running, once it says "(.*)"$/;

export class GettingStarted {
  #steps = [...readFileSync(PAGE, 'utf8').matchAll(/^```(\w+)\n(.*?)^```$/gms)].flatMap(stepsOf);
  #servers = [];

  constructor(workspace) {
    this.workspace = workspace;
    this.dir = join(workspace.dir, 'getting-started');
    mkdirSync(this.dir);
  }

  /** The steps before the first server. */
  async install(tarball) {
    const first = this.#steps.findIndex(({ command }) => STAYS.test(command));
    for (const step of this.#steps.splice(0, first)) await this.#take(step, { tarball });
  }

  async run() {
    const port = await freePort();
    try {
      for (const step of this.#steps) await this.#take(step, { port });
    } finally {
      for (const server of this.#servers.reverse()) await server.stop();
    }
  }

  async #take({ file, content, command, prints }, { tarball, port }) {
    if (file) return writeFileSync(join(this.dir, file), content);
    if (command.startsWith('cd ')) return void (this.dir = join(this.dir, command.slice(3)));

    const line = command
      .replace(TARBALL, tarball)
      .replace('localhost:3000', `localhost:${port}`)
      // Nest says that it has started a moment before it listens.
      .replace(/^curl/, 'curl --retry 3 --retry-connrefused');
    const shell = [this.dir, ['sh', '-c', line], { env: port && { PORT: port } }];
    const [, ready] = STAYS.exec(command) ?? [];
    if (ready) return void this.#servers.push(await this.workspace.serve(ready, ...shell));

    const output = (await this.workspace.run(...shell)).trim();
    if (prints && !patternOf(prints).test(output)) {
      throw new Error(`${command}\nshould print\n${prints}\nbut printed\n${output}`);
    }
  }
}

function stepsOf([, language, content]) {
  if (language === 'ts') return { file: /^\/\/ (\S+)\n/.exec(content)[1], content };
  const parts = content.trim().split(language === 'sh' ? '\n' : /^\$ /m);
  return parts.filter(Boolean).map((part) => {
    const [command, ...lines] = part.trim().split('\n');
    return { command, prints: lines.join('\n') };
  });
}

/** An ellipsis stands for any text. */
function patternOf(text) {
  return new RegExp(`^${text.replace(/[^\w\s…]/g, '\\$&').replaceAll('…', '.*')}$`, 's');
}

async function freePort() {
  const server = createServer().listen(0);
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}
