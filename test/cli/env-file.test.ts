import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect, it } from '@jest/globals';
import { readEnvFile } from '../../lib/cli/env-file.js';
import { Flags } from '../../lib/cli/flags.js';
import { TARGET_FLAGS } from '../../lib/cli/target-flags.js';
import { withVariableNames } from '../../lib/cli/variable-names.js';
import { cli } from './cli.js';

const dir = mkdtempSync(join(tmpdir(), 'env-file-'));
const file = join(dir, '.env');
afterAll(() => rmSync(dir, { recursive: true }));

function read(content: string | Buffer, notes: string[] = []) {
  writeFileSync(file, content);
  return readEnvFile(new Flags(['--env-file', file], TARGET_FLAGS), (note) => notes.push(note));
}

const TEXT = "REDIS_PASSWORD='é #1'\n   \nREDIS_MASTER_NAME=staging\n";

it.each([
  ['a line of spaces', TEXT],
  ['line ends of Windows', TEXT.replaceAll('\n', '\r\n')],
  ['a byte-order mark', `\uFEFF${TEXT}`],
  ['UTF-16', Buffer.from(`\uFEFF${TEXT}`, 'utf16le')],
  ['big-endian UTF-16 without a mark', Buffer.from(TEXT, 'utf16le').swap16()],
  [
    'export, spaces and comments',
    '# REDIS_DB=1\n export REDIS_PASSWORD = "é #1"\nnoise\nREDIS_MASTER_NAME=staging # ours',
  ],
])('reads a file with %s', (_, content) => {
  expect(read(content)).toEqual({ REDIS_PASSWORD: 'é #1', REDIS_MASTER_NAME: 'staging' });
});

it('points out a value in a legacy code page', () => {
  const notes: string[] = [];
  read(Buffer.from(TEXT, 'latin1'), notes);
  expect(notes).toEqual([expect.stringMatching(/^REDIS_PASSWORD .* not UTF-8/)]);
});

it('refuses a line that dotenv would skip, without quoting it', () => {
  expect(() => read('A=1\nset REDIS_PASSWORD=hunter2')).toThrow(
    /^Line 2 of --env-file does not read as REDIS_PASSWORD=value\.$/,
  );
});

it('does not read a .env unasked, but says how to use it', async () => {
  writeFileSync(file, 'REDIS_URL=http://:hunter2@localhost\nREDIS_DATABASE=3\n');
  const [without, withIt] = await Promise.all([
    cli(['doctor'], {}, dir),
    cli(['doctor', '--env-file', '.env'], {}, dir),
  ]);
  expect(without.stderr).toMatch(
    /^The .env here sets REDIS_URL, REDIS_DATABASE.*--env-file .env\n/,
  );
  expect(withIt.stderr).toMatch(/^Invalid option url.*\[REDIS_URL\b/m);
  expect(without.stderr + withIt.stderr).not.toContain('hunter2');
});

it.each([
  ['check username and password', ' [REDIS_USERNAME, REDIS_PASSWORD]'],
  ['if it expects TLS, set tls (or sentinelTls)', ' [REDIS_TLS, --sentinel-tls]'],
  ['set tls.cert and tls.key', ' [--tls-cert-file, --tls-key-file]'],
  ["set masterName to one that it knows: 'db'", ' [REDIS_MASTER_NAME]'],
  ['set tls.ca (REDIS_TLS_CA_FILE) to the CA that signed it', ''],
  ['run three sentinels, on machines that fail independently', ''],
])('names the variables behind "%s"', (advice, added) => {
  expect(withVariableNames(advice)).toBe(advice + added);
});
