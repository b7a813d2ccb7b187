import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { expect, it } from '@jest/globals';
import { useServer } from '../support/server.js';

const server = useServer();

it('lets the values of settled calls die young, also in code that is not optimised', async () => {
  const program = fileURLToPath(new URL('fixtures/young-garbage.js', import.meta.url));
  // With room in the young generation, nothing is promoted merely for being in flight.
  const flags = ['--expose-gc', '--no-opt', '--min-semi-space-size=64'];

  const { stdout } = await promisify(execFile)(process.execPath, [...flags, program, server.url]);

  const shares = Object.entries<number>(JSON.parse(stdout));
  expect(shares).toHaveLength(8);
  expect(shares.filter(([, share]) => share > 0.25)).toEqual([]);
});
