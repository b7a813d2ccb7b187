// For the suites that hold the last commit against an earlier one.
export const FIRST_RELEASE = '72fb27b';
export const repository = new URL('../../..', import.meta.url).href.replace(/\/$/, '');
