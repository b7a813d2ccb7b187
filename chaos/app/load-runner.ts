import { setTimeout as sleep } from 'node:timers/promises';
import type { INestApplicationContext } from '@nestjs/common';
import type { Operation, ProcessName } from '../checker/history.js';
import type { Workload } from '../workloads/workload.js';
import { Load } from './load.js';

/** What the run can ask of an app. */
export class LoadRunner {
  private loads: Load[] = [];

  constructor(
    private readonly app: INestApplicationContext,
    private readonly workloads: Workload[],
    private readonly process: ProcessName,
    /** How long a healthy client can take over a call. */
    private readonly patience: number,
  ) {}

  start(prefix: string): void {
    const replaced = this.loads;
    this.loads = this.workloads.flatMap((workload) => {
      if (!workload[this.process]) return [];
      const load = new Load(this.app, workload.name, prefix);
      workload[this.process]!(load);
      return load;
    });
    for (const load of replaced) load.dispose();
  }

  rush(ms: number): void {
    for (const load of this.loads) load.rush(ms);
  }

  /** Waits for a fresh call of each workload to succeed. Resolves to those where none does. */
  async findStalled(): Promise<string[]> {
    const start = Date.now();
    for (;;) {
      const stalled = this.loads.filter((load) => !load.hasSucceededSince(start));
      if (stalled.length === 0 || Date.now() > start + this.patience) {
        return stalled.map(({ workload }) => workload);
      }
      await sleep(40);
    }
  }

  async stop(): Promise<Operation[]> {
    const stopped = Promise.all(this.loads.map((load) => load.stop()));
    await Promise.race([stopped, sleep(this.patience)]);
    return this.loads.flatMap(({ operations }) => operations);
  }
}
