import assert from 'node:assert/strict';
import { createRequire } from 'node:module';
import { test } from 'node:test';

const require = createRequire(import.meta.url);
const { dependencies } = require('./package.json');
const subpaths = ['', '/testing', '/keyv', '/throttler'];
if ('@nestjs/terminus' in dependencies) subpaths.push('/terminus');
if ('express-session' in dependencies) subpaths.push('/session');

for (const subpath of subpaths) {
  const entry = `nestjs-redis-sentinel${subpath}`;

  test(`import and require of ${entry} give the same classes`, async () => {
    const required = require(entry);
    const imported = Object.entries(await import(entry));

    assert.notEqual(imported.length, 0);
    for (const [name, value] of imported) assert.equal(required[name], value, name);
  });
}
