import { type CacheHook, cacheHook, cacheTuningShape } from '../options/cache-options.js';
import { Schema } from '../options/schema.js';
import { custom, flag, group, listOf, type ValueOf, text } from '../options/value-schemas.js';

const NOT_A_NAME = 'give the name that the entries are cached under';
const name = custom<string>((value) => typeof value === 'string' && value !== '', NOT_A_NAME);
const tagList = listOf(text(), 'give an array of strings');
const target = { client: cacheTuningShape.client, timeout: cacheTuningShape.timeout };

const method = {
  name: name.optional(),
  key: cacheHook,
  tags: custom<string[] | CacheHook>(
    (value) =>
      typeof value === 'function' ||
      (Array.isArray(value) && value.every((tag) => typeof tag === 'string')),
    'give an array of strings, or a function that returns one',
  ).optional(),
  condition: cacheHook,
};

const storing = {
  ...cacheTuningShape,
  ttl: new Schema<number | CacheHook | undefined>((value, remarks) =>
    typeof value === 'function' ? (value as CacheHook) : cacheTuningShape.ttl.read(value, remarks),
  ),
  resultTags: cacheHook,
  unless: cacheHook,
};

export const cachedSchema = group({ ...storing, ...method });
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
  ...storing,
  name: name.optional(),
  tags: tagList.optional(),
});

export type EntrySettings = ValueOf<typeof entrySchema>;
export type MethodSettings = ValueOf<typeof cachedSchema> & ValueOf<typeof evictSchema>;
