import { spawnSync } from 'node:child_process';
import { readFileSync, rmSync } from 'node:fs';
import { dirname } from 'node:path';
import { expect, it } from '@jest/globals';

it('catches the writes that the last release loses, and keeps what explains them', () => {
  const args = '1 1 --released --only planned-unheard'.split(' ');
  const { status, stdout } = spawnSync(process.execPath, ['scripts/chaos.js', ...args], {
    encoding: 'utf8',
    timeout: 150_000,
  });

  expect(stdout).toMatch(/^FAILED 1 planned-unheard: \d+ lost/m);
  expect(status).toBe(1);
  const [file] = /\S+\.txt$/m.exec(stdout)!;
  const report = readFileSync(file, 'utf8');
  rmSync(dirname(file), { recursive: true });
  expect(report).toContain('npm run chaos -- 8 1 --replay 1 --released --only planned-unheard');
  expect(report).toMatch(/sentinel-\w +\+selected-slave[^]* LOST +rpush .* settles: ok/);
  expect(report).toMatch(/app-main +event master-changed/);
}, 160_000);
