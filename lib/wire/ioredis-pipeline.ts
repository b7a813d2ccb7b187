/**
 * The shared client's pipelines and transactions. They inherit from ioredis's `Pipeline`, but skip
 * its constructor, which leaves each object in V8's slow mode and costs more than ten commands.
 * test/wire/ioredis-pipeline.test.ts holds them against ioredis's own, on 5 and 6.
 */
import { tracingChannel } from 'node:diagnostics_channel';
import { type ChainableCommander, Command, Pipeline, type Redis } from 'ioredis';
import { setImmediate } from './clock.js';
import { speedUpCommands } from './ioredis-commands.js';
import { isTraced } from './ioredis-internals.js';

type CommandResult = [error: Error] | [error: null, reply: unknown];
type Callback = (error: Error | null, result?: unknown) => void;
type Send = (commands: Command[]) => void;

/** What `Pipeline` has beyond its commands. */
interface StockPipeline {
  addBatch(commands: unknown[][]): unknown;
  fillResult(outcome: CommandResult, position: number): void;
  /** Adds `EXEC` inside a transaction, and otherwise sends. */
  exec(callback?: Callback): Promise<unknown>;
  execBuffer(callback?: Callback): Promise<unknown>;
}

/** What `Redis` has for its pipelines. */
interface Owner extends Pick<Redis, 'options' | 'sendCommand'> {
  /** Only in versions that trace. */
  _buildBatchContext?(size: number): object;
}

const WithoutConstructor = function () {} as unknown as new () => StockPipeline;
// A mock of ioredis may have no `Pipeline`. Importing this must work, and `checkIoredis` says why not.
WithoutConstructor.prototype = (Pipeline as typeof Pipeline | undefined)?.prototype ?? {};

const batchTraces = tracingChannel('ioredis:batch');

/** Its fields have the names that the inherited methods read. */
class DivertedPipeline extends WithoutConstructor {
  readonly isPipeline = true;
  readonly isCluster = false;
  readonly _queue: Command[] = [];
  readonly _result: CommandResult[] = [];
  _transactions = 0;
  replyPending = 0;
  readonly options: Owner['options'];
  readonly promise: Promise<unknown>;
  resolve!: (outcomes: unknown) => void;
  reject!: (error: Error) => void;
  protected isSent = false;

  constructor(
    readonly redis: Owner,
    private readonly send: Send,
  ) {
    super();
    this.options = redis.options;
    this.promise = new Promise((resolve, reject) => {
      this.resolve = resolve;
      this.reject = reject;
    });
  }

  get length(): number {
    return this._queue.length;
  }

  /** These two are only written to, by a `defineCommand` or `addBuiltinCommand` on the batch. */
  get scriptsSet(): object {
    return {};
  }

  get addedBuiltinSet(): Set<string> {
    return new Set();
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

  override exec(...args: [callback?: Callback]): Promise<unknown> {
    // An `undefined` would be sent as an argument of EXEC.
    if (this._transactions > 0) return super.exec(...args);
    const [callback] = args;
    if (this.isSent) return this.promise;
    this.isSent = true;
    if (typeof callback === 'function') callBack(this.promise, callback);
    this.replyPending = this.length;
    if (this.length === 0) this.resolve([]);
    else this.send(this._queue.slice());
    return this.promise;
  }
}

/** A pipeline that opens with `MULTI`, and whose `exec` resolves to the results of `EXEC` alone. */
class DivertedTransaction extends DivertedPipeline {
  constructor(owner: Owner, send: Send) {
    super(owner, send);
    this._transactions++;
    this.addBracket('multi');
  }

  override exec(callback?: Callback): Promise<unknown> {
    this.endTransaction();
    if (this.isSent) return super.exec();

    const run = (): Promise<unknown> => super.exec().then(resultsOfExec);
    const hasTracer = (batchTraces as { hasSubscribers?: boolean }).hasSubscribers !== false;
    const context = hasTracer && this.redis._buildBatchContext?.(this.length - 2);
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
    this.addBracket('exec');
  }

  private addBracket(name: 'multi' | 'exec'): void {
    if (isTraced()) {
      this.sendCommand(new Command(name, [], { replyEncoding: name === 'multi' ? 'utf8' : null }));
    } else {
      this._queue.push(new Bracket(name, this, this.length) as unknown as Command);
    }
  }
}

const NO_ARGUMENTS = Object.freeze([]);

/** Stands for the `Command` of a `MULTI` or an `EXEC` that no one else sees, at a fifth of its cost. */
class Bracket {
  readonly args = NO_ARGUMENTS;

  constructor(
    readonly name: 'multi' | 'exec',
    private readonly batch: StockPipeline,
    private readonly position: number,
  ) {}

  getKeys(): string[] {
    return [];
  }

  toWritable(): string {
    return this.name === 'multi' ? '*1\r\n$5\r\nmulti\r\n' : '*1\r\n$4\r\nexec\r\n';
  }

  resolve(reply: unknown): void {
    this.batch.fillResult([null, reply], this.position);
  }

  reject(error: Error): void {
    this.batch.fillResult([error], this.position);
  }
}

export function speedUpPipelines(): void {
  speedUpCommands(DivertedPipeline.prototype, Pipeline.prototype);
}

/** Makes one client's batches, as its `pipeline` and `multi` would, but for `send` to send. */
export class Batches {
  private Pipeline = DivertedPipeline;
  private Transaction = DivertedTransaction;

  pipeline(owner: Redis, send: Send, commands?: unknown): ChainableCommander {
    return withCommands(new this.Pipeline(owner, send), commands);
  }

  transaction(owner: Redis, send: Send, commands?: unknown): ChainableCommander {
    return withCommands(new this.Transaction(owner, send), commands);
  }

  /** Passes on a command that was added to `owner`. ioredis copies them all into each batch. */
  inherit(owner: Redis, name: string): void {
    if (this.Pipeline === DivertedPipeline) {
      this.Pipeline = class extends DivertedPipeline {};
      this.Transaction = class extends DivertedTransaction {};
    }
    for (const method of [name, `${name}Buffer`]) {
      const value: unknown = Reflect.get(owner, method);
      for (const { prototype } of [this.Pipeline, this.Transaction])
        Object.defineProperty(prototype, method, { value, writable: true, configurable: true });
    }
  }
}

function withCommands(pipeline: DivertedPipeline, commands: unknown): ChainableCommander {
  if (Array.isArray(commands)) pipeline.addBatch(commands as unknown[][]);
  return pipeline as unknown as ChainableCommander;
}

function traceBatch(run: () => Promise<unknown>, context: object): Promise<unknown> {
  const results = batchTraces.tracePromise(run, context);
  // As with ioredis, tracing must not add an unhandled rejection.
  results.catch(() => {});
  return results;
}

function resultsOfExec(all: unknown): CommandResult[] | null {
  const outcomes = all as CommandResult[];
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
