import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { copyFileSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { describe, test } from './runner.js';
import { RunningApp } from './running-app.js';

describe('a single-file build', () => {
  const app = new RunningApp({ sentinels: 0 });

  test('runs where there is no node_modules', async () => {
    const cwd = mkdtempSync(join(tmpdir(), 'bundle-'));
    try {
      copyFileSync('bundle/main.cjs', join(cwd, 'main.cjs'));
      const env = { ...process.env, ...app.redis.env() };
      const output = await promisify(execFile)(process.execPath, ['main.cjs'], { cwd, env });

      assert.deepEqual([output.stdout, output.stderr], ['Hat 1\n', '']);
    } finally {
      rmSync(cwd, { recursive: true });
    }
  });
});
