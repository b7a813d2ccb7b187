// `npm run docs:check`: the manual's TypeScript examples compile, and its relative links resolve.
import { readdirSync } from 'node:fs';
import { join, relative } from 'node:path';
import { fail, root } from './commands.js';
import { checkExamples } from './docs/examples.js';
import { checkLinks } from './docs/links.js';
import { readPage } from './docs/page.js';

const docs = readdirSync(join(root, 'docs'), { recursive: true }).map((name) => `docs/${name}`);
const pages = [...readdirSync(root), ...docs]
  .filter((name) => name.endsWith('.md'))
  .map((name) => readPage(join(root, name)));

const problems = [...checkExamples(pages), ...checkLinks(pages)];
if (problems.length > 0) {
  const lines = problems.map(({ file, line, text }) => `${relative(root, file)}:${line}: ${text}`);
  fail(lines.join('\n'));
}

const count = (kind) => pages.flatMap((page) => page[kind]).length;
console.log(
  `${pages.length} pages: ${count('examples')} examples, ${count('links')} links, all sound`,
);
