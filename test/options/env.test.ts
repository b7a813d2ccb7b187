import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect, it } from '@jest/globals';
import { redisOptionsFromEnv } from 'nestjs-redis-sentinel';
import { envNotesOf } from '../../lib/options/env-notes.js';

const folder = mkdtempSync(join(tmpdir(), 'env-'));
afterAll(() => rmSync(folder, { recursive: true }));
const PEM = '-----BEGIN CERTIFICATE-----\nAAAA\n-----END CERTIFICATE-----\n';

it('reads every variable, and leaves out the blank ones', () => {
  const options = redisOptionsFromEnv({
    REDIS_SENTINELS: '"a:1, b,"\r',
    REDIS_MASTER_NAME: ' main ',
    REDIS_URL: '',
    REDIS_USERNAME: 'app',
    REDIS_PASSWORD: ' spaces count \r',
    REDIS_SENTINEL_USERNAME: ' ',
    REDIS_SENTINEL_PASSWORD: '""',
    REDIS_DB: '3 ',
    REDIS_KEY_PREFIX: "'shop:'",
    REDIS_TLS: 'FALSE',
  });

  expect(options).toStrictEqual({
    sentinels: 'a:1, b,',
    masterName: 'main',
    username: 'app',
    password: ' spaces count ',
    db: 3,
    keyPrefix: 'shop:',
    tls: false,
  });
});

it.each([
  ['plain', Buffer.from(PEM)],
  ['from Windows', Buffer.from(`\ufeff${PEM.replaceAll('\n', '\r\n')}`)],
  ['in UTF-16', Buffer.from(`\ufeff${PEM}`, 'utf16le')],
])('turns TLS on with a CA file that is %s', (name, bytes) => {
  writeFileSync(join(folder, name), bytes);

  expect(redisOptionsFromEnv({ REDIS_TLS_CA_FILE: join(folder, name) })).toEqual({
    tls: { ca: PEM },
  });
});

it('names the variable that is wrong', () => {
  writeFileSync(join(folder, 'empty'), '');

  expect(() => redisOptionsFromEnv({ REDIS_DB: 'one' })).toThrow(/^Invalid option REDIS_DB: 'one'/);
  expect(() => redisOptionsFromEnv({ REDIS_TLS: 'maybe' })).toThrow(/REDIS_TLS: 'maybe'/);
  expect(() => redisOptionsFromEnv({ REDIS_TLS_CA_FILE: join(folder, 'none') })).toThrow(
    /CA_FILE.*ENOENT/,
  );
  expect(() => redisOptionsFromEnv({ REDIS_TLS_CA_FILE: join(folder, 'empty') })).toThrow(/no PEM/);
});

it('does not quote a password that was put in place of its file', () => {
  const read = () => redisOptionsFromEnv({ REDIS_PASSWORD_FILE: 'hunter2' });

  expect(read).toThrow(/REDIS_PASSWORD_FILE: cannot read the file that it names \(ENOENT\)/);
});

it('keeps the last password while its file is being replaced', () => {
  const file = join(folder, 'password');
  writeFileSync(file, ' p \n');
  const password = redisOptionsFromEnv({ REDIS_PASSWORD_FILE: file }).password as () => string;

  writeFileSync(file, '');
  expect(password()).toBe(' p ');
  rmSync(file);
  expect(password()).toBe(' p ');
});

it.each([
  ['p\n  \n', 'p', []],
  ['\n', '', [/is empty/]],
  ['p \n', 'p ', [/a space at an end/]],
  ['# staging\np\n', '# staging\np', [/several lines/]],
  ['pä', 'p\uFFFD', [/not UTF-8/]],
])('reads the password file %j, and says what looks wrong', (content, password, notes) => {
  const file = join(folder, 'slip');
  writeFileSync(file, content, 'latin1');
  const options = redisOptionsFromEnv({ REDIS_PASSWORD_FILE: file });

  expect((options.password as () => string)()).toBe(password);
  expect(envNotesOf(options)).toEqual(
    notes.map((note) => ({ message: expect.stringMatching(note) })),
  );
});

it("reads the first variable of a file whose byte-order mark Node's --env-file kept", () => {
  expect(redisOptionsFromEnv({ '\uFEFFREDIS_DB': '3' })).toStrictEqual({ db: 3 });
});

it('reads the numbers and booleans of a validated config', () => {
  const options = redisOptionsFromEnv({ REDIS_PORT: 6380, REDIS_DB: 0, REDIS_TLS: false });

  expect(options).toStrictEqual({ port: 6380, db: 0, tls: false });
});

it("prefers a port in REDIS_HOST to that of Kubernetes' link", () => {
  const options = redisOptionsFromEnv({ REDIS_HOST: 'a:7000', REDIS_PORT: 'tcp://redis:6379' });

  expect(options.port).toBe(7000);
});
