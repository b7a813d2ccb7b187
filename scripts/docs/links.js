import { existsSync } from 'node:fs';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { readPage } from './page.js';

export function checkLinks(pages) {
  return pages.flatMap(({ file, links }) =>
    links.flatMap(({ line, target }) => {
      const fault = findFault(new URL(target, pathToFileURL(file)));
      return fault ? [{ file, line, text: `the link to ${target} ${fault}` }] : [];
    }),
  );
}

function findFault(url) {
  const file = fileURLToPath(url);
  const anchor = decodeURIComponent(url.hash.slice(1));
  if (!existsSync(file)) return 'names no file';
  if (anchor && file.endsWith('.md') && !readPage(file).anchors.has(anchor)) {
    return 'names no heading';
  }
}
