import { type ChildProcess, fork } from 'node:child_process';
import { createInterface } from 'node:readline';
import type { ClientEvent } from '../checker/history.js';
import type { Timeline } from '../network/timeline.js';
import type { LoadRunner } from './load-runner.js';
import type { AppPlan, FromApp, ToApp } from './messages.js';

/** The run's handle on an app. It takes one request at a time. */
export class AppProcess {
  readonly started: Promise<unknown>;
  private events: ClientEvent[] = [];
  private readonly child: ChildProcess;
  private readonly ended: Promise<never>;
  private answer?: (value: unknown) => void;

  constructor(plan: AppPlan, timeline: Timeline) {
    const source = `app-${plan.process}`;
    this.child = fork(new URL('main.js', import.meta.url), [JSON.stringify(plan)], {
      // Helper threads only compete with the other networks.
      execArgv: ['--v8-pool-size=1', '--single-threaded-gc'],
      serialization: 'advanced',
      stdio: ['ignore', 'ignore', 'pipe', 'ipc'],
    });
    createInterface({ input: this.child.stderr! }).on('line', (line) => timeline.add(source, line));
    this.child.on('message', (message: FromApp) => {
      if (message.type === 'answer') this.answer?.(message.value);
      else if (message.type === 'log') timeline.add(source, message.text, message.at);
      else {
        const { at, type, ...rest } = message.event;
        this.events.push(message.event);
        timeline.add(source, `event ${type} ${JSON.stringify(rest)}`, at);
      }
    });
    this.ended = new Promise((_, reject) => {
      this.child.on('error', reject);
      this.child.on('close', (code, signal) =>
        reject(new Error(`${source} ended with ${code ?? signal}.`)),
      );
    });
    this.started = this.nextAnswer();
  }

  ask<Method extends keyof LoadRunner>(
    method: Method,
    ...args: Parameters<LoadRunner[Method]>
  ): Promise<Awaited<ReturnType<LoadRunner[Method]>>> {
    this.child.send({ method, args } satisfies ToApp);
    return this.nextAnswer() as never;
  }

  /** The events since this was last called. */
  takeEvents(): ClientEvent[] {
    return this.events.splice(0);
  }

  signal(signal: NodeJS.Signals): void {
    this.child.kill(signal);
  }

  private nextAnswer(): Promise<unknown> {
    return Promise.race([new Promise((resolve) => (this.answer = resolve)), this.ended]);
  }
}
