import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { parseEnv } from 'node:util';
import { afterEach, describe, expect, it } from '@jest/globals';
import { parse } from 'dotenv';
import fc from 'fast-check';
import { Flags } from '../../lib/cli/flags.js';
import { readSettings, TARGET_FLAGS } from '../../lib/cli/target-flags.js';
import { envLine } from '../../lib/cli/up/env-lines.js';
import { BIN, cli, cliJson } from './cli.js';

describe('the command line', () => {
  it('lists its commands for --help, and as an error when given none', async () => {
    const [help, none] = await Promise.all([cli(['--help']), cli([])]);
    expect(help).toMatchObject({ code: 0, stderr: '' });
    expect(help.stdout).toMatch(/doctor .*status .*up .*failover /s);
    expect(none).toMatchObject({ code: 2, stdout: '' });
    expect(none.stderr).toContain(help.stdout);
  });

  it('tells its version', async () => {
    const { version } = JSON.parse(readFileSync('package.json', 'utf8'));
    expect(await cli(['--version'])).toEqual({ code: 0, stdout: `${version}\n`, stderr: '' });
  });

  it('has a help for each command, whose every flag is in the manual', async () => {
    const manual = ['cli', 'reference/cli']
      .map((page) => readFileSync(`docs/${page}.md`, 'utf8'))
      .join();
    const lines = [
      ['doctor', '--help'],
      ['status', '-h'],
      ['help', 'up'],
      ['--help', 'failover'],
    ];
    for (const { code, stdout } of await Promise.all(lines.map((args) => cli(args)))) {
      expect(code).toBe(0);
      const flags = stdout.match(/(?<=^ {2})--[a-z-]+/gm)!;
      expect(flags.length).toBeGreaterThan(10);
      expect(flags.filter((flag) => !new RegExp(`\`${flag}[\` ]`).test(manual))).toEqual([]);
    }
  });

  it.each([
    [['doctor'], /REDIS_SENTINELS, REDIS_URL/],
    [['redis://:hunter2@host'], /one of these commands/],
    [['status', 'redis://:hunter2@host'], /belongs to no flag/],
    [['status', '--pasword=hunter2'], /Unknown option '--pasword'/],
    [['status', '--url', 'http://:hunter2@host'], /known scheme/],
    [['status', '--env-file', '/no/such/file'], /--env-file \(ENOENT\)/],
    [['doctor', '--command-timeout', 'soon'], /--command-timeout takes a duration/],
    [['failover', '--url', 'redis://:hunter2@host'], /needs sentinels/],
    [['up', '--replicas', 'two'], /--replicas takes a whole number/],
    [['up', '--replicas', '99'], /limit of 100/],
    [['up', '--config', 'hunter2'], /joined by =/],
  ])('refuses %j with exit code 2, naming the cause and no password', async (args, cause) => {
    const { code, ok, error, stdout, stderr } = await cliJson(args);
    expect({ code, ok, error }).toEqual({
      code: 2,
      ok: false,
      error: { code: 'INVALID_OPTIONS', message: expect.stringMatching(cause) },
    });
    expect(stdout + stderr).not.toContain('hunter2');
  });

  it('is a script that loads nothing of Nest', () => {
    const files = new Set([BIN]);
    const packages = new Set<string>();
    for (const file of files) {
      for (const [, name] of readFileSync(file, 'utf8').matchAll(
        /^(?:import|export) .*?["']([^"']+)["'];$/gm,
      )) {
        if (name.startsWith('.')) files.add(resolve(dirname(file), name));
        else packages.add(name);
      }
    }
    expect(readFileSync(BIN, 'utf8')).toMatch(/^#!\/usr\/bin\/env node\n/);
    expect([...packages]).toContain('ioredis');
    expect([...packages].filter((name) => /nestjs|rxjs|reflect-metadata/.test(name))).toEqual([]);
  });
});

describe('flags over the environment', () => {
  const original = process.env;
  afterEach(() => void (process.env = original));

  function settingsOf(env: Record<string, string>, ...args: string[]) {
    process.env = env;
    return readSettings(new Flags(args, TARGET_FLAGS), { note() {} });
  }

  it('lets what --url spells out beat the variables, and keeps the others', () => {
    const env = {
      REDIS_SENTINELS: 'old:1',
      REDIS_MASTER_NAME: 'production',
      REDIS_PASSWORD: 'old',
      REDIS_SENTINEL_PASSWORD: 'kept',
      REDIS_TLS: 'false',
    };
    expect(settingsOf(env, '--url', 'rediss+sentinel://:new@new:2/staging')).toMatchObject({
      access: { password: 'new', tls: {} },
      source: {
        sentinels: [{ host: 'new', port: 2 }],
        masterName: 'staging',
        access: { password: 'kept' },
      },
    });
  });

  it('does not read a variable that a flag overrides', () => {
    const env = { REDIS_URL: 'redis://host', REDIS_DB: 'stale', REDIS_PASSWORD: 'stale' };
    expect(settingsOf(env, '--db', '2', '--password', '')).toMatchObject({
      db: 2,
      access: { password: undefined },
    });
  });

  it('lets --sentinels replace REDIS_URL', () => {
    const { source } = settingsOf({ REDIS_URL: 'redis://old' }, '--sentinels', 'new');
    expect(source).toMatchObject({ sentinels: [{ host: 'new', port: 26379 }] });
  });
});

describe('an environment line', () => {
  const unit = fc.constantFrom(...'an0 \t\n\r\'"`\\$#=!*~;&|(){}[]é😀');
  const values = fc.sample(fc.string({ unit, minLength: 1, maxLength: 6 }), {
    seed: 7,
    numRuns: 1_000,
  });

  it('gives a shell any value back', () => {
    const script = values.map((value) => `${envLine('X', value).line}\nprintf '%s\\0' "$X"\n`);
    const printed = execFileSync('/bin/sh', { input: script.join(''), encoding: 'utf8' });
    expect(printed.split('\0').slice(0, -1)).toEqual(values);
  });

  it('gives an env file the value back, or says that it would not', () => {
    const portable = values.filter((value) => envLine('X', value).isPortable);
    const read = portable.map(
      (value) => (parseEnv(`${envLine('X', value).line}\nY='y'\n`) as any).X,
    );
    expect(read).toEqual(portable);
    expect(portable.map((value) => parse(`${envLine('X', value).line}\nY='y'\n`).X)).toEqual(
      portable,
    );
    expect(portable.length).toBeGreaterThan(800);
  });
});
