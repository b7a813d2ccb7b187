import { transformFileSync } from '@swc/core';

/** One TypeScript file as JavaScript. It reads no other file, and so checks no types. */
export function transpile(file, { decoratorMetadata = false } = {}) {
  const jsc = {
    target: 'es2023',
    parser: { syntax: 'typescript', decorators: true },
    transform: { legacyDecorator: true, decoratorMetadata },
  };
  return transformFileSync(file, { jsc, swcrc: false }).code;
}
