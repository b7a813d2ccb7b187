// The same specs run under jest, which has these as globals, and under Node's own runner.
import { after, before, describe as suite, it } from 'node:test';

interface Runner {
  describe(name: string, body: () => void): unknown;
  test(name: string, body: () => Promise<void>): unknown;
  beforeAll(hook: () => Promise<void>): unknown;
  afterAll(hook: () => Promise<void>): unknown;
}

const runner: Runner =
  'beforeAll' in globalThis
    ? (globalThis as unknown as Runner)
    : { describe: suite, test: it, beforeAll: before, afterAll: after };

export const { describe, test, beforeAll, afterAll } = runner;
