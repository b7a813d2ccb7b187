import { testsWithoutHistory } from './scripts/released.js';

export default {
  roots: ['<rootDir>/test'],
  testMatch: ['**/*.test.ts'],
  // They need Chromium or network namespaces: `npm run test:browser`, `npm run test:network`.
  testPathIgnorePatterns: [
    '<rootDir>/test/browser/',
    '<rootDir>/test/network/',
    ...testsWithoutHistory(),
  ],
  extensionsToTreatAsEsm: ['.ts'],
  moduleNameMapper: {
    '^nestjs-redis-sentinel$': '<rootDir>/lib/index.ts',
    '^nestjs-redis-sentinel/terminus$': '<rootDir>/lib/health/index.ts',
    '^nestjs-redis-sentinel/testing$': '<rootDir>/lib/testing/index.ts',
    '^nestjs-redis-sentinel/(throttler|keyv|session)$': '<rootDir>/lib/stores/$1/index.ts',
    // Fastify's middleware plugin requires an ESM-only copy, which jest cannot do before Node 24.
    '^path-to-regexp$': '<rootDir>/node_modules/path-to-regexp',
    '^(\\.{1,2}/.*)\\.js$': '$1',
  },
  transform: {
    '\\.ts$': [
      '@swc/jest',
      {
        jsc: {
          target: 'es2023',
          parser: { syntax: 'typescript', decorators: true },
          transform: { legacyDecorator: true, decoratorMetadata: true },
        },
      },
    ],
  },
  // Fault tests spend most of their time waiting for Sentinel, so two fit on two cores.
  maxWorkers: 2,
  // A worker keeps every test file's modules, and needs more than the default 500 ms to free them.
  workerGracefulExitTimeout: 5_000,
  // And near the heap's limit it would spend its time collecting.
  workerIdleMemoryLimit: '600MB',
  testTimeout: 60_000,
};
