import type { Command } from 'ioredis';
import { RedisSentinelError, unavailable } from '../errors.js';
import { setImmediate } from '../wire/clock.js';
import type { Argument } from '../wire/resp.js';
import { BlockingCall } from './calls/blocking-call.js';
import { type Call, keysOfAll } from './calls/call.js';
import { commandCall, transactionCall } from './calls/create-call.js';
import { KeySet } from './calls/key-set.js';
import { ReadCall } from './calls/read-call.js';
import { Records } from './calls/records.js';
import { ScriptCall, type ScriptRequest } from './calls/script-call.js';
import { objectionTo } from './commands/admission.js';
import { CommandCatalog } from './commands/command-catalog.js';
import type { CommandInfo } from './commands/command-table.js';
import { LookupQueue } from './commands/lookup-queue.js';
import { type PipelineStep, planPipeline } from './commands/plan-pipeline.js';
import type { Prefixes } from './commands/prefixes.js';
import { ScriptSources } from './commands/script-sources.js';
import type { SubscriptionCommands } from './connections/subscription-commands.js';
import type { ClientContext } from './context.js';
import type { Lane } from './lanes/lane.js';
import type { Checkout } from './pool/checkout.js';
import type { Pool } from './pool/pool.js';
import { WriteBatcher } from './lanes/write-batcher.js';
import { ReadRouter } from './replicas/read-router.js';
import { traceCall, traceCommand, traceScript } from './tracing.js';

/** Where the caller wants its commands: by `readFrom`, on the master, or on a borrowed connection. */
export type Route = 'any' | 'master' | Checkout;

export interface DispatcherParts {
  master: Lane;
  pool: Pool;
  prefixes: Prefixes;
  subscriptions: SubscriptionCommands;
}

/** Turns commands into calls, and gives each to the lane that should carry it. */
export class Dispatcher {
  /** Made when first needed, since it costs connections and probes. */
  reads?: ReadRouter;
  /** Once set, new calls are turned away with it. */
  closeReason?: string;
  readonly catalog = new CommandCatalog((name) => this.askAbout(name));

  private readonly records: Records;
  private readonly writes: WriteBatcher;
  private readonly delayed: LookupQueue;
  private readonly scripts?: ScriptSources;

  constructor(
    private readonly context: ClientContext,
    private readonly parts: DispatcherParts,
  ) {
    this.records = new Records(context.settings);
    this.writes = new WriteBatcher(context, this.records, parts.master);
    this.delayed = new LookupQueue(() =>
      parts.master.connection ? Infinity : context.settings.maxQueuedCommands,
    );
    if (context.settings.exactlyOnce) this.scripts = new ScriptSources();
    if (context.settings.readFrom !== 'master') this.readRouter();
  }

  get isBusy(): boolean {
    return this.writes.isBusy || this.delayed.size > 0 || this.reads?.isBusy === true;
  }

  send(command: Command, route: Route): void {
    const info = this.catalog.describe(command);
    // UNSUBSCRIBE still works while the app shuts down.
    const isReady = this.isOpen || (info.isSubscription && this.delayed.size === 0);
    if (info.isKnown && isReady) return this.route(command, info, route, 0);
    this.admit([command], route, (waitedMs) =>
      this.route(command, this.catalog.describe(command), route, waitedMs),
    );
  }

  /** A pipeline stays on one connection, so that its commands run in order. */
  sendPipeline(commands: Command[], route: Route, isReadOnly: boolean): void {
    const describe = (command: Command): PipelineStep => ({
      command,
      info: this.catalog.describe(command),
    });
    const steps = commands.map(describe);
    if (this.isOpen && steps.every(({ info }) => info.isKnown)) {
      return this.routePipeline(steps, route, isReadOnly, 0);
    }
    this.admit(commands, route, (waitedMs) =>
      this.routePipeline(commands.map(describe), route, isReadOnly, waitedMs),
    );
  }

  runScript(request: ScriptRequest, route: 'any' | 'master'): Promise<unknown> {
    this.context.counters.commands++;
    const reply = new Promise((resolve, reject) => {
      const submit = (call: Call): void =>
        call.effect === 'read' && this.followsReadFrom(route)
          ? this.reads!.route(call)
          : this.toMaster(call);
      const call: ScriptCall = new ScriptCall(this.context, this.records, request, {
        resolve,
        reject(error) {
          const again = call.withSource(error, { resolve, reject });
          return again ? submit(again) : reject(error);
        },
      });
      this.admitCall(call, submit);
    });
    traceScript(this.context, request, reply);
    return reply;
  }

  read(commands: readonly (readonly Argument[])[], keys: readonly string[]): Promise<unknown[]> {
    this.context.counters.commands++;
    let call!: Call;
    const replies = new Promise<unknown[]>((resolve, reject) => {
      call = new ReadCall(this.context, commands, keys, { resolve, reject });
    });
    this.admitCall(call, () => this.toMaster(call));
    traceCall(this.context, call, replies);
    return replies;
  }

  /** Whether a new call can be routed at once. */
  private get isOpen(): boolean {
    return this.delayed.size === 0 && !this.closeReason;
  }

  private admitCall(call: Call, submit: (call: Call) => void): void {
    if (this.isOpen) submit(call);
    else if (this.closeReason) call.rejectSoon(this.closeReason);
    else {
      const giveUp = (reason: string): void => call.giveUp(reason);
      this.delayed.enter({ size: 1, lookups: [], run: () => submit(call), giveUp });
    }
  }

  /** Runs `run` in its turn, once the server has been asked about the commands that are unknown. */
  private admit(commands: Command[], route: Route, run: (waitedMs: number) => void): void {
    const giveUp = (reason: string, cause?: unknown): void => {
      this.context.counters.commands += commands.length;
      this.context.counters.unavailable += commands.length;
      for (const command of commands) command.reject(unavailable(command.name, reason, cause));
    };
    // Work on a borrowed connection may finish while the app shuts down.
    if (this.closeReason && typeof route === 'string') {
      return void setImmediate(giveUp, this.closeReason);
    }
    for (const { args } of commands) copyBuffers(args);
    const lookups = commands.flatMap((command) => this.catalog.lookUp(command) ?? []);
    this.delayed.enter({ size: commands.length, lookups, run, giveUp });
  }

  private async askAbout(name: string): Promise<unknown> {
    const [reply] = await new Promise<unknown[]>((resolve, reject) => {
      const question = [['COMMAND', 'INFO', name]];
      this.writes.submit(new ReadCall(this.context, question, [], { resolve, reject }));
    });
    return reply;
  }

  private route(command: Command, given: CommandInfo, route: Route, waitedMs: number): void {
    const refusal = this.objectionTo(command, given, route, false, false);
    if (refusal) return command.reject(refusal);
    const info = this.prepare(command, given);
    if (info.isSubscription) return this.parts.subscriptions.run(command, info.name);

    const call = commandCall(this.context, this.records, command, info);
    call.deadline -= waitedMs;
    if (typeof route !== 'string') this.toCheckout([call], route);
    else if (info.block) this.toPool([call]);
    else if (info.onReplica && this.followsReadFrom(route)) this.reads!.route(call);
    else this.toMaster(call);
  }

  private routePipeline(
    steps: PipelineStep[],
    route: Route,
    isReadOnly: boolean,
    waitedMs: number,
  ): void {
    const units = planPipeline(steps, ({ command, info }) =>
      this.objectionTo(command, info, route, true, isReadOnly),
    );
    if (units instanceof RedisSentinelError)
      return steps.forEach(({ command }) => command.reject(units));
    for (const step of steps) step.info = this.prepare(step.command, step.info);

    const calls = units.map((unit) =>
      'steps' in unit
        ? transactionCall(this.context, this.records, unit)
        : commandCall(this.context, this.records, unit.command, unit.info),
    );
    shareDeadline(calls, this.context.settings.commandTimeout, waitedMs);

    if (typeof route !== 'string') this.toCheckout(calls, route);
    else if (calls.some((call) => call instanceof BlockingCall)) this.toPool(calls);
    else if (isReadOnly && route === 'any' && this.context.topology.masterName !== undefined) {
      this.readRouter().routeTogether(calls);
    } else for (const call of calls) this.toMaster(call);
  }

  private followsReadFrom(route: Route): boolean {
    return route === 'any' && this.context.settings.readFrom !== 'master';
  }

  private objectionTo(
    command: Command,
    info: CommandInfo,
    route: Route,
    inPipeline: boolean,
    isReadOnly: boolean,
  ): RedisSentinelError | undefined {
    const place = { inPipeline, isReadOnly, isCheckedOut: typeof route !== 'string' };
    return objectionTo(command, info, place) ?? this.parts.prefixes.objectionTo(info);
  }

  private prepare(command: Command, info: CommandInfo): CommandInfo {
    this.context.counters.commands++;
    this.parts.prefixes.apply(command, info);
    copyBuffers(command.args);
    traceCommand(this.context, command);
    return this.scripts?.apply(command, info.name) ? this.catalog.describe(command) : info;
  }

  private toMaster(call: Call): void {
    // Marked now: the next sample of the master's offset is queued behind this call.
    if (call.effect !== 'read') this.reads?.noteWrite(call);
    this.writes.submit(call);
  }

  /** Another connection could overtake earlier writes to the same keys, so it waits for those. */
  private toPool(calls: Call[]): void {
    const keys = new KeySet();
    keys.add(keysOfAll(calls));
    this.writes.flush();
    const earlier = this.parts.master
      .openCalls()
      .findLast((call) => call.effect !== 'read' && keys.overlaps(call.keys()));
    if (earlier) earlier.whenSettled(() => this.borrowFor(calls));
    else this.borrowFor(calls);
  }

  private borrowFor(calls: Call[]): void {
    const { deadline, startedAt } = calls[0]!;
    this.parts.pool.borrow({
      // One that would block for ever still gets an answer when the pool is full.
      deadline: deadline < Infinity ? deadline : startedAt + this.context.settings.commandTimeout,
      giveUp: (reason) => calls.forEach((call) => call.giveUp(reason)),
      use: (checkout) => {
        this.toCheckout(calls, checkout);
        checkout.end();
      },
    });
  }

  private toCheckout(calls: Call[], checkout: Checkout): void {
    for (const call of calls) {
      // Marked at its end: samples go by another connection, and could overtake it.
      if (call.effect !== 'read') call.whenSettled(() => this.reads?.noteWrite(call));
      checkout.submit(call);
    }
  }

  private readRouter(): ReadRouter {
    return (this.reads ??= new ReadRouter(this.context, this.parts.master, (call) =>
      this.writes.submit(call),
    ));
  }
}

/** A command is encoded when it is sent, and by then its caller may have reused a Buffer. */
function copyBuffers(args: Command['args']): void {
  for (let i = 0; i < args.length; i++) {
    if (typeof args[i] === 'object') args[i] = Buffer.from(args[i] as Buffer);
  }
}

/** The calls of a pipeline wait for each other, so each gets the time that all of them may take. */
function shareDeadline(calls: Call[], commandTimeout: number, waitedMs: number): void {
  const waits = calls.reduce(
    (sum, call) => sum + (call.deadline - call.startedAt - commandTimeout),
    0,
  );
  const deadline = calls[0]!.startedAt + commandTimeout + waits - waitedMs;
  const pipeline = {};
  for (const call of calls) {
    call.deadline = deadline;
    call.pipeline = pipeline;
  }
}
