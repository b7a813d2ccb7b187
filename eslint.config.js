import { readdirSync } from 'node:fs';
import js from '@eslint/js';
import { defineConfig, globalIgnores } from 'eslint/config';
import globals from 'globals';
import ts from 'typescript-eslint';

/** What each folder of lib/ may import, besides errors.ts and events.ts. See docs/architecture.md. */
const PLAIN = {
  options: [],
  values: ['options'],
  wire: ['options'],
  topology: ['wire', 'options'],
  testing: ['wire', 'options'],
};
PLAIN.client = ['topology', ...PLAIN.topology];
PLAIN.cli = ['testing', ...PLAIN.client];
const SHARED = { ...PLAIN, methods: ['options'], nest: ['client', 'options'] };

const inLib = readdirSync(new URL('lib', import.meta.url));
/** Any other folder is a feature. */
const FEATURES = inLib.filter((name) => !name.includes('.') && !(name in SHARED));
const TOP_LEVEL = inLib
  .filter((name) => name.endsWith('.ts') && !['errors.ts', 'events.ts'].includes(name))
  .map((name) => name.slice(0, -3));
const LAYERS = {
  ...SHARED,
  ...Object.fromEntries(FEATURES.map((name) => [name, ['client', 'methods', 'values', 'options']])),
};

const layering = Object.entries(LAYERS).map(([folder, below]) => {
  const others = Object.keys(LAYERS).filter((name) => name !== folder && !below.includes(name));
  const patterns = [
    { regex: `^(\\.\\./)+(${others.join('|')})/`, message: 'Imports point down only.' },
  ];
  if (folder !== 'nest')
    patterns.push({
      regex: `^(\\.\\./)+(${TOP_LEVEL.join('|')})\\.js$`,
      message: 'Imports point down only.',
    });
  if (folder in PLAIN)
    patterns.push({ group: ['@nestjs/*'], message: 'This layer knows nothing of Nest.' });
  if (FEATURES.includes(folder)) {
    const regex = '^(\\.\\./)+client/(?!index\\.js$)';
    patterns.push({ regex, message: 'A feature imports client/index.js alone.' });
  }
  return {
    files: [`lib/${folder}/**`],
    rules: {
      'no-restricted-imports': ['error', { patterns }],
      'no-restricted-syntax': [
        'error',
        {
          selector: ':matches(ImportExpression, TSImportType) Literal[value=/^\\./]',
          message: 'Import it statically, so that the layers can be checked.',
        },
      ],
    },
  };
});

export default defineConfig(
  globalIgnores(['**/dist/', '**/node_modules/', 'coverage/', '.cache/']),
  js.configs.recommended,
  ts.configs.recommended,
  { languageOptions: { globals: globals.node } },
  {
    files: ['lib/**/*.ts', 'sample/**/*.ts', 'chaos/**/*.ts'],
    extends: [ts.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
    },
  },
  layering,
  {
    files: ['lib/{wire,topology,client,testing}/**'],
    rules: {
      'no-restricted-globals': [
        'error',
        ...['performance', 'queueMicrotask', 'setImmediate', 'setInterval', 'setTimeout'].map(
          (name) => ({
            name,
            message: "Take it from wire/clock.js: a test's fake timers replace the global.",
          }),
        ),
      ],
    },
  },
  {
    files: ['scripts/**'],
    rules: { 'no-restricted-imports': ['error', { patterns: ['**/compat/*'] }] },
  },
  { files: ['sample/dashboard/public/*.js'], languageOptions: { globals: globals.browser } },
  { files: ['test/**'], rules: { '@typescript-eslint/no-explicit-any': 'off' } },
);
