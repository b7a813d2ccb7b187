import { readdirSync, readFileSync } from 'node:fs';
import { expect, it } from '@jest/globals';

const FOLDER = 'test/recipes/fixtures';

it.each(readdirSync(FOLDER))('docs/recipes.md shows %s as the tests run it', (file) => {
  const code = readFileSync(`${FOLDER}/${file}`, 'utf8');
  expect(readFileSync('docs/recipes.md', 'utf8')).toContain(`\`\`\`ts\n${code}\`\`\``);
});
