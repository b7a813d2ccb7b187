/**
 * The shared client's pipelines and transactions. They inherit from ioredis's `Pipeline`, but skip
 * its constructor, which leaves each object in V8's slow mode and costs more than ten commands.
 * test/wire/ioredis-pipeline.test.ts holds them against ioredis's own, on 5 and 6.
 */
import { tracingChannel } from 'node:diagnostics_channel';
import { type ChainableCommander, Command, Pipeline, type Redis } from 'ioredis';
import { setImmediate } from './clock.js';
import { asFlat, speedUpCommands } from './ioredis-internals.js';

type Outcome = [error: Error] | [error: null, reply: unknown];
type Callback = (error: Error | null, result?: unknown) => void;
type Send = (commands: Command[]) => void;

/** What `Pipeline` has beyond its commands. */
interface StockPipeline {
  addBatch(commands: unknown[][]): unknown;
  fillResult(outcome: Outcome, position: number): void;
  /** Adds `EXEC` inside a transaction, and otherwise sends. */
  exec(callback?: Callback): Promise<unknown>;
  execBuffer(callback?: Callback): Promise<unknown>;
}

/** What `Redis` has for its pipelines. */
interface Owner extends Pick<Redis, 'options' | 'sendCommand'> {
  scriptsSet: object;
  addedBuiltinSet: Set<string>;
  /** Only in versions that trace. */
  _buildBatchContext?(size: number): object;
}

const WithoutConstructor = function () {} as unknown as new () => StockPipeline;
// A mock of ioredis may have no `Pipeline`. Importing this must work, and `checkIoredis` says why not.
WithoutConstructor.prototype = (Pipeline as typeof Pipeline | undefined)?.prototype ?? {};

const batchTraces = tracingChannel('ioredis:batch');

/** Stands where `Pipeline` expects its client, and hands over all of its commands at once. */
class Outlet {
  private isSent = false;

  constructor(
    readonly owner: Owner,
    private readonly queue: Command[],
    private readonly send: Send,
  ) {}

  sendCommand(command: Command, stream?: unknown): unknown {
    // With no stream, it is ioredis sending a script again after NOSCRIPT.
    if (!stream) return this.owner.sendCommand(command);
    if (!this.isSent) {
      this.isSent = true;
      this.send(this.queue.slice());
    }
    return command.promise;
  }
}

/** Its fields have the names that the inherited methods read. */
class DivertedPipeline extends WithoutConstructor {
  readonly isPipeline = true;
  readonly isCluster = false;
  readonly scriptsSet = {};
  readonly addedBuiltinSet = new Set<string>();
  readonly _queue: Command[] = [];
  readonly _result: Outcome[] = [];
  _transactions = 0;
  replyPending = 0;
  /** Whether it has been sent. */
  nodeifiedPromise = false;
  readonly options: Owner['options'];
  readonly redis: Outlet;
  readonly promise: Promise<unknown>;
  resolve!: (outcomes: unknown) => void;
  reject!: (error: Error) => void;

  constructor(owner: Owner, send: Send) {
    super();
    this.options = owner.options;
    this.redis = new Outlet(owner, this._queue, send);
    this.promise = new Promise((resolve, reject) => {
      this.resolve = resolve;
      this.reject = reject;
    });
    for (const name of Object.keys(owner.scriptsSet)) copyCommand(name, owner, this);
    for (const name of owner.addedBuiltinSet) copyCommand(name, owner, this);
  }

  get length(): number {
    return this._queue.length;
  }

  sendCommand(command: Command): this {
    const position = this._queue.push(command) - 1;
    if (this._transactions > 0) command.inTransaction = true;
    command.pipelineIndex = position;
    command.promise.then(
      (reply) => this.fillResult([null, reply], position),
      (error: Error) => this.fillResult([error], position),
    );
    return this;
  }
}

/** A pipeline that opens with `MULTI`, and whose `exec` resolves to the results of `EXEC` alone. */
class DivertedTransaction extends DivertedPipeline {
  constructor(owner: Owner, send: Send) {
    super(owner, send);
    this._transactions++;
    this.sendCommand(new Command('multi', asFlat([]), { replyEncoding: 'utf8' }));
  }

  override exec(callback?: Callback): Promise<unknown> {
    this.endTransaction();
    if (this.nodeifiedPromise) return super.exec();

    const { owner } = this.redis;
    const run = (): Promise<unknown> => super.exec().then(resultsOfExec);
    const isTraced = (batchTraces as { hasSubscribers?: boolean }).hasSubscribers !== false;
    const context = isTraced && owner._buildBatchContext?.(this.length - 2);
    const results = context ? traceBatch(run, context) : run();
    if (typeof callback === 'function') callBack(results, callback);
    return results;
  }

  override execBuffer(callback?: Callback): Promise<unknown> {
    this.endTransaction();
    return this.exec(callback);
  }

  private endTransaction(): void {
    if (this._transactions === 0) return;
    this._transactions--;
    this.sendCommand(new Command('exec', asFlat([]), { replyEncoding: null }));
  }
}

export function speedUpPipelines(): void {
  speedUpCommands(DivertedPipeline.prototype, Pipeline.prototype);
}

/** As `owner.pipeline(commands)`, but `exec()` gives its commands to `send`. */
export function createPipeline(owner: Redis, send: Send, commands?: unknown): ChainableCommander {
  return withCommands(new DivertedPipeline(owner as unknown as Owner, send), commands);
}

/** The same for `owner.multi(commands)`. */
export function createTransaction(
  owner: Redis,
  send: Send,
  commands?: unknown,
): ChainableCommander {
  return withCommands(new DivertedTransaction(owner as unknown as Owner, send), commands);
}

function withCommands(pipeline: DivertedPipeline, commands: unknown): ChainableCommander {
  if (Array.isArray(commands)) pipeline.addBatch(commands as unknown[][]);
  return pipeline as unknown as ChainableCommander;
}

function copyCommand(name: string, from: object, to: object): void {
  const [source, target] = [from, to] as Record<string, unknown>[];
  const inBuffers = `${name}Buffer`;
  target![name] = source![name];
  target![inBuffers] = source![inBuffers];
}

function traceBatch(run: () => Promise<unknown>, context: object): Promise<unknown> {
  const results = batchTraces.tracePromise(run, context) as unknown as Promise<unknown>;
  // As with ioredis, tracing must not add an unhandled rejection.
  results.catch(() => {});
  return results;
}

function resultsOfExec(all: unknown): Outcome[] | null {
  const outcomes = all as Outcome[];
  const [failure, replies] = outcomes.at(-1)!;
  if (failure) {
    const errors = outcomes.map(([error]) => error).filter((error) => error && error !== failure);
    throw Object.assign(failure, { previousErrors: errors });
  }
  if (!replies) return null;
  return (replies as unknown[]).map((reply) => (reply instanceof Error ? [reply] : [null, reply]));
}

/** What the callback throws is an uncaught exception, as with ioredis, and not a rejection. */
function callBack(results: Promise<unknown>, callback: Callback): void {
  results
    .then((result) => callback(null, result), callback)
    .catch((error: unknown) => {
      setImmediate(() => {
        throw error;
      });
    });
}
