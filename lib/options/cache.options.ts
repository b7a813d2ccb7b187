import { z } from 'zod';

export interface CacheDefaults {
  client?: string;
}

export const cacheDefaultsSchema = z.strictObject({ client: z.string().optional() });
export type CacheSettings = z.output<typeof cacheDefaultsSchema>;
