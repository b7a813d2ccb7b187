import { expect, it } from '@jest/globals';
import { spawnSync } from 'node:child_process';

it('types entities, patches and queries from the class', () => {
  const { stdout, status } = spawnSync(
    process.execPath,
    ['node_modules/typescript/bin/tsc', '-p', 'test/repository/fixtures'],
    { encoding: 'utf8' },
  );
  expect({ stdout, status }).toEqual({ stdout: '', status: 0 });
});
