// A Nest app that runs the workloads, as its parent tells it to.
import 'reflect-metadata';
import { NestFactory } from '@nestjs/core';
import {
  RedisSentinelModule,
  type RedisSentinelOptions,
  RedisSentinelService,
} from 'nestjs-redis-sentinel';
import { SLACK_MS } from '../checker/judge.js';
import { WORKLOADS } from '../workloads/index.js';
import { LoadRunner } from './load-runner.js';
import type { AppPlan, FromApp, ToApp } from './messages.js';

const TICK_MS = 50;
const NOTABLE_STALL_MS = 80;

const plan = JSON.parse(process.argv[2]!) as AppPlan;
const workloads = WORKLOADS.filter(({ name }) => plan.workloads.includes(name));
const send = (message: FromApp): void => void process.send!(message);
const log = (text: unknown): void => send({ type: 'log', at: Date.now(), text: String(text) });

const options = {
  ...plan.settings,
  sentinels: plan.sentinels,
  readFrom: plan.process === 'main' ? 'replicaPreferred' : 'master',
  startupTimeout: '60s',
  clients: Object.fromEntries(workloads.flatMap(({ clients = {} }) => Object.entries(clients))),
} as RedisSentinelOptions;
const app = await NestFactory.createApplicationContext(
  {
    module: class ChaosModule {},
    imports: [RedisSentinelModule.forRoot(options), ...workloads.flatMap((w) => w.imports ?? [])],
  },
  { logger: { log() {}, warn: log, error: log }, abortOnError: false },
);
app
  .get(RedisSentinelService)
  .events$.subscribe((event) => send({ type: 'event', event: { ...event, at: Date.now() } }));

// A busy machine is a fault too, and the timeline has to show it.
let lastTick = Date.now();
setInterval(() => {
  const stall = Date.now() - lastTick - TICK_MS;
  if (stall > NOTABLE_STALL_MS) log(`the event loop stood still for ${stall} ms`);
  lastTick = Date.now();
}, TICK_MS);

const patience = plan.settings.commandTimeout + 3 * SLACK_MS;
const runner = new LoadRunner(app, workloads, plan.process, patience);
process.on('message', ({ method, args }: ToApp) => {
  const answer = (runner[method] as (...args: unknown[]) => unknown)(...args);
  void Promise.resolve(answer).then((value) => send({ type: 'answer', value }));
});
process.on('disconnect', () => process.exit());
send({ type: 'answer' });
