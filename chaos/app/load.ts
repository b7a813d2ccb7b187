import { setTimeout as sleep } from 'node:timers/promises';
import type { INestApplicationContext } from '@nestjs/common';
import { type RedisSentinelClient, RedisSentinelService } from 'nestjs-redis-sentinel';
import { isOk, type Operation } from '../checker/history.js';

type Intent = Pick<Operation, 'name' | 'key' | 'value' | 'isUnprotected'>;

const RUSH_PAUSE_MS = 3;
let lastId = 0;

/** One workload's calls in one process, during one fault. */
export class Load {
  readonly operations: Operation[] = [];
  readonly client: RedisSentinelClient;
  private readonly work: Promise<unknown>[] = [];
  private readonly cleanUps: (() => void)[] = [];
  isStopped = false;
  private rushUntil = 0;

  constructor(
    readonly app: INestApplicationContext,
    readonly workload: string,
    /** Each key must contain this. It is what tells one fault's keys from the next one's. */
    readonly prefix: string,
  ) {
    this.client = app.get(RedisSentinelService).client();
  }

  /** Runs `step` with 1, 2, 3 and so on until the load stops, with pauses of about `pauseMs`. */
  repeat(pauseMs: number, step: (turn: number) => unknown): void {
    const loop = async (): Promise<void> => {
      for (let turn = 1; !this.isStopped; turn++) {
        await step(turn);
        await sleep(2 * Math.random() * (Date.now() < this.rushUntil ? RUSH_PAUSE_MS : pauseMs));
      }
    };
    this.work.push(loop());
  }

  /** Makes a call and adds it to the history. It never rejects. */
  call(intent: Intent, make: () => unknown): Promise<Operation> {
    const operation: Operation = {
      ...intent,
      id: `${process.pid}.${++lastId}`,
      workload: this.workload,
      start: Date.now(),
      outcome: 'pending',
    };
    this.operations.push(operation);
    const settled = (async () => {
      try {
        operation.reply = await make();
        operation.outcome = 'ok';
      } catch (error) {
        const { code } = error as { code?: string };
        operation.outcome = code === 'UNAVAILABLE' || code === 'OUTCOME_UNKNOWN' ? code : 'error';
        operation.error = String(error);
      }
      operation.end = Date.now();
      return operation;
    })();
    this.work.push(settled);
    return settled;
  }

  /** `cleanUp` runs once the next fault's load has started. */
  onReplaced(cleanUp: () => void): void {
    this.cleanUps.push(cleanUp);
  }

  /** Shortens the pauses, so that a fault finds calls in flight. */
  rush(ms: number): void {
    this.rushUntil = Date.now() + ms;
  }

  hasSucceededSince(time: number): boolean {
    return (this.operations.findLast(isOk)?.start ?? 0) >= time;
  }

  async stop(): Promise<void> {
    this.isStopped = true;
    await Promise.all(this.work);
  }

  dispose(): void {
    for (const cleanUp of this.cleanUps) cleanUp();
  }
}
