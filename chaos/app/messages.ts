import type { ClientEvent, ProcessName } from '../checker/history.js';
import type { ClientSettings } from '../checker/judge.js';
import type { LoadRunner } from './load-runner.js';

export interface AppPlan {
  process: ProcessName;
  sentinels: { host: string; port: number }[];
  settings: ClientSettings;
  workloads: string[];
}

export interface ToApp {
  method: keyof LoadRunner;
  args: unknown[];
}

/** An app answers once when it has started, and then each request in turn. */
export type FromApp =
  | { type: 'answer'; value?: unknown }
  | { type: 'event'; event: ClientEvent }
  | { type: 'log'; at: number; text: string };
