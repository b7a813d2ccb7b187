/** Jest, Vitest, node:test or Mocha. `NODE_ENV=test` is no proof: staging servers have it too. */
export function isInTestRunner(): boolean {
  const { JEST_WORKER_ID, VITEST, NODE_TEST_CONTEXT } = process.env;
  const hasGlobals = 'describe' in globalThis && 'it' in globalThis;
  return hasGlobals || Boolean(JEST_WORKER_ID ?? VITEST ?? NODE_TEST_CONTEXT);
}
