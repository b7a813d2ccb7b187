import { readFileSync } from 'node:fs';
import Slugger from 'github-slugger';
import MarkdownIt from 'markdown-it';

const markdown = new MarkdownIt({ html: true });

/** A page's TypeScript examples and relative links, each with its line, and its anchors. */
export function readPage(file) {
  const page = { file, examples: [], links: [], anchors: new Set() };
  const slugger = new Slugger();
  const tokens = markdown.parse(readFileSync(file, 'utf8'), {});

  let line = 1;
  tokens.forEach((token, index) => {
    // A table's cells have no position, and so keep that of their row.
    if (token.map) line = token.map[0] + 1;
    // A file of a project is compiled with that project, by `npm run compat`.
    const isFile = token.content.startsWith('// src/');
    if (token.type === 'fence' && /^(ts|typescript)\b/.test(token.info) && !isFile) {
      page.examples.push({ line: line + 1, code: token.content });
    }
    if (token.type === 'heading_open') page.anchors.add(slugger.slug(textOf(tokens[index + 1])));

    for (const part of token.children ?? [token]) {
      if (part.type === 'softbreak') line++;
      page.links.push(
        ...targetsOf(part)
          .filter(isRelative)
          .map((target) => ({ line, target })),
      );
    }
  });
  return page;
}

function textOf({ children }) {
  const words = children.filter(({ type }) => type === 'text' || type === 'code_inline');
  return words.map(({ content }) => content).join('');
}

function targetsOf(token) {
  if (token.type === 'link_open') return [token.attrGet('href')];
  if (token.type === 'image') return [token.attrGet('src')];
  if (!token.type.startsWith('html_')) return [];
  return [...token.content.matchAll(/\b(?:href|src)="([^"]*)"/g)].map(([, target]) => target);
}

function isRelative(target) {
  return !URL.canParse(target) && !target.startsWith('//');
}
