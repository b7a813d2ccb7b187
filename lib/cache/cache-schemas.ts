import { cacheTuningShape } from '../options/cache-options.js';
import {
  custom,
  flag,
  group,
  listOf,
  optional,
  type Output,
  Problem,
  text,
} from '../options/value-schemas.js';

type Callback = (this: unknown, ...args: unknown[]) => unknown;

const callback = optional((value) =>
  typeof value === 'function' ? (value as Callback) : new Problem('give a function'),
);

const NOT_A_NAME = 'give the name that the entries are cached under';
const name = custom<string>((value) => typeof value === 'string' && value !== '', NOT_A_NAME);
const tagList = listOf(text(), 'give an array of strings');
const target = { client: cacheTuningShape.client, timeout: cacheTuningShape.timeout };

const method = {
  name: name.optional(),
  key: callback,
  tags: custom<string[] | Callback>(
    (value) =>
      typeof value === 'function' ||
      (Array.isArray(value) && value.every((tag) => typeof tag === 'string')),
    'give an array of strings, or a function that returns one',
  ).optional(),
  condition: callback,
};

export const cachedSchema = group({ ...cacheTuningShape, ...method, unless: callback });
export const putSchema = group({ ...cachedSchema.shape, name });

export const evictSchema = group({ ...target, ...method, allEntries: flag })
  .refine(({ name, tags, key, allEntries }) => name ?? (tags && !key && !allEntries), {
    path: ['name'],
    error: 'say what to evict: { tags }, { name, key } or { name, allEntries: true }',
  })
  .refine(({ key, allEntries }) => !(key && allEntries), {
    path: ['key'],
    error: 'allEntries is set too; keep one of the two',
  });

export const targetSchema = group(target);
export const entrySchema = group({
  ...cacheTuningShape,
  name: name.optional(),
  tags: tagList.optional(),
  unless: callback,
});

export type MethodSettings = Output<typeof cachedSchema> & Output<typeof evictSchema>;
