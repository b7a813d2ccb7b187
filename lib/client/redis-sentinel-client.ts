import {
  type Callback,
  type ChainableCommander,
  type Command,
  Redis,
  type RedisOptions,
} from 'ioredis';
import { Observable } from 'rxjs';
import { commandRefused } from '../errors.js';
import { checkIoredis } from '../wire/check-ioredis.js';
import { speedUpCommands, speedUpScript } from '../wire/ioredis-commands.js';
import { Batches, speedUpPipelines } from '../wire/ioredis-pipeline.js';
import { ClientCore } from './client-core.js';
import { UNCHAINED } from './commands/admission.js';
import { DedicatedConnection } from './dedicated/dedicated-connection.js';
import type { Listener } from './connections/subscriber.js';
import type { ClientContext } from './context.js';
import type { Route } from './dispatcher.js';
import type { FeatureClient } from './feature-client.js';

// Symbols rather than #fields: `master` and borrowed clients inherit from the client they come from.
const CORE = Symbol('core');
const ROUTE = Symbol('route');
const MASTER = Symbol('master');
const BATCHES = Symbol('batches');

const DELETE_BATCH = 500;
const LISTENER_METHODS = [
  'on',
  'once',
  'off',
  'addListener',
  'prependListener',
  'prependOnceListener',
  'removeListener',
  'removeAllListeners',
] as const;

/**
 * An ioredis `Redis` that rides out failovers. Each call settles within `commandTimeout`: with its
 * reply, with `UNAVAILABLE` if it did not run, or with `OUTCOME_UNKNOWN` if it may have.
 */
export class RedisSentinelClient extends Redis {
  /** @internal */
  declare readonly [CORE]: ClientCore;
  /** @internal */
  declare readonly [ROUTE]: Route;
  /** @internal */
  declare readonly [MASTER]: RedisSentinelClient;
  /** @internal */
  declare readonly [BATCHES]: Batches;

  /** @internal */
  constructor(context: ClientContext) {
    prepare();
    const { keyPrefix, db } = context.settings;
    // ioredis's own socket is never opened: `sendCommand` hands every command to the core.
    super({
      keyPrefix,
      db,
      lazyConnect: true,
      maxRetriesPerRequest: null,
      maintNotifications: 'disabled',
    });

    // Not enumerable, so that logging a client cannot print its credentials.
    Object.defineProperties(this, {
      [CORE]: { value: new ClientCore(context, this) },
      [ROUTE]: { value: 'any' },
      [BATCHES]: { value: new Batches() },
      [MASTER]: { value: viewOf(this, 'master') },
    });
    for (const method of LISTENER_METHODS) this[MASTER][method] = this[method].bind(this) as never;
  }

  /** The same client, with every read sent to the master. */
  get master(): RedisSentinelClient {
    return this[ROUTE] === 'any' ? this[MASTER] : this;
  }

  /** A batch of reads for one replica. A write in it is refused, and the batch with it. */
  readPipeline(commands?: unknown[][]): ChainableCommander {
    return this[BATCHES].pipeline(this, this.pipelineSender(true), commands);
  }

  /** A batch for the master, as `pipeline()` is. */
  writePipeline(commands?: unknown[][]): ChainableCommander {
    return this.pipeline(commands);
  }

  /**
   * Lends a master connection to `use` alone, for `WATCH`. If the connection is lost after a
   * `WATCH`, what follows rejects with `UNAVAILABLE` instead of running unguarded.
   */
  async withConnection<T>(use: (connection: RedisSentinelClient) => T | Promise<T>): Promise<T> {
    const checkout = await this[CORE].borrow();
    try {
      return await use(viewOf(this[MASTER], checkout));
    } finally {
      checkout.end();
    }
  }

  /** Unlinks this client's keys that match a `SCAN` pattern, a few at a time. Resolves to their count. */
  async deleteByPattern(pattern: string): Promise<number> {
    if (typeof pattern !== 'string')
      throw commandRefused('deleteByPattern', "give a pattern, such as 'session:*'");
    let deleted = 0;
    let cursor = '0';
    do {
      const [next, keys] = await this.master.scanBuffer(
        cursor,
        'MATCH',
        pattern,
        'COUNT',
        DELETE_BATCH,
      );
      if (keys.length > 0) deleted += await this.unlink(keys);
      cursor = String(next);
    } while (cursor !== '0');
    return deleted;
  }

  /** The messages of a channel, across failovers. It completes when the app shuts down. */
  messages(channel: string): Observable<string> {
    const { subscriber, context } = this[CORE];
    const name = Buffer.from(context.settings.channelPrefix + channel);
    return new Observable((observer) => {
      const listener: Listener = {
        message: (_event, [, payload]) => observer.next(String(payload)),
        ended: (error) => (error ? observer.error(error) : observer.complete()),
      };
      subscriber.add('subscribe', name, listener);
      return () => void subscriber.remove('subscribe', name, listener);
    });
  }

  override sendCommand(command: Command): unknown {
    this[CORE].dispatcher.send(command, this[ROUTE]);
    return command.promise;
  }

  override defineCommand(...[name, definition]: Parameters<Redis['defineCommand']>): void {
    super.defineCommand(name, definition);
    speedUpScript(this, name);
    this[BATCHES].inherit(this, name);
  }

  override addBuiltinCommand(name: string): void {
    super.addBuiltinCommand(name);
    this[BATCHES].inherit(this, name);
  }

  override pipeline(commands?: unknown[][]): ChainableCommander {
    return this[BATCHES].pipeline(this, this.pipelineSender(false), commands);
  }

  override multi(options: { pipeline: false }): Promise<'OK'>;
  override multi(commandsOrOptions?: unknown[][] | { pipeline: true }): ChainableCommander;
  override multi(...args: unknown[]): ChainableCommander | Promise<'OK'> {
    // Thrown, not rejected: few await this call, and the commands after it would run unguarded.
    if (args.some((arg) => (arg as { pipeline?: boolean } | null)?.pipeline === false)) {
      throw commandRefused('multi', UNCHAINED);
    }
    return this[BATCHES].transaction(this, this.pipelineSender(false), args[0]);
  }

  /**
   * A connection of its own to the master, with this client's database and prefixes. Like one from
   * `createConnection`, it follows failovers but keeps ioredis's rules for resending.
   * @internal Its signature is inherited, since ioredis 5 and 6 spell it differently.
   */
  override duplicate<Override extends Partial<RedisOptions> | undefined = undefined>(
    override?: Override,
  ): ReturnType<typeof Redis.prototype.duplicate<Override>> {
    const { keyPrefix, channelPrefix } = this[CORE].context.settings;
    return DedicatedConnection.create(this[CORE], channelPrefix, {
      keyPrefix,
      ...override,
    }) as never;
  }

  /** The module connects by itself. This only waits for that, up to `commandTimeout`. */
  override connect(callback?: Callback<void>): Promise<void> {
    return withCallback(
      this[CORE].whenConnected(this[CORE].context.settings.commandTimeout),
      callback,
    );
  }

  /** Does nothing: others share this client, and the module closes it with the app. */
  override disconnect(): void {}

  /** Does nothing: others share this client, and the module closes it with the app. */
  override quit(callback?: Callback<'OK'>): Promise<'OK'> {
    return withCallback(Promise.resolve('OK'), callback);
  }

  private pipelineSender(isReadOnly: boolean): (commands: Command[]) => void {
    return (commands) => this[CORE].dispatcher.sendPipeline(commands, this[ROUTE], isReadOnly);
  }
}

let isPrepared = false;

/** For the first client rather than at import, which a unit test pays for too. */
function prepare(): void {
  if (isPrepared) return;
  checkIoredis();
  speedUpCommands(RedisSentinelClient.prototype, Redis.prototype);
  speedUpPipelines();
  isPrepared = true;
}

/** @internal */
export function coreOf(client: RedisSentinelClient): ClientCore {
  return client[CORE];
}

/** For a feature that users hand a client to. `undefined` for anything but one of ours. */
export function featureClientOf(client: unknown): FeatureClient | undefined {
  return client instanceof RedisSentinelClient ? client[CORE] : undefined;
}

function viewOf(client: RedisSentinelClient, route: Route): RedisSentinelClient {
  return Object.create(client, { [ROUTE]: { value: route } }) as RedisSentinelClient;
}

function withCallback<T>(promise: Promise<T>, callback?: Callback<T>): Promise<T> {
  if (callback) promise.then((value) => callback(null, value), callback);
  return promise;
}
