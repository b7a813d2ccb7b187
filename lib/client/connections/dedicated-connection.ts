import { type Command, Redis, type RedisOptions } from 'ioredis';
import { backoffDelay } from '../../options/backoff.js';
import { refusalIn } from '../../wire/refusal.js';
import { describeCommand } from '../commands/command-table.js';
import { Prefixes } from '../commands/prefixes.js';
import type { ClientContext } from '../context.js';
import { MasterConnector } from './master-connector.js';

export interface ConnectionOwner {
  context: ClientContext;
  /** Those that are open, for the owner to close with the app. */
  open: Set<DedicatedConnection>;
  isClosed: boolean;
}

const RECONNECT = { delay: 5, factor: 2, maxDelay: 250, jitter: 0.5 };
const MESSAGE_EVENT = /^[ps]?message(Buffer)?$/;

/**
 * A stock ioredis connection that follows the master. It keeps ioredis's own rules for queueing
 * and resending, because the libraries that ask for a connection are built on those.
 */
export class DedicatedConnection extends Redis {
  readonly #owner: ConnectionOwner;
  readonly #channelPrefix: string;
  readonly #connector: MasterConnector;
  readonly #prefixes: Prefixes;
  /** ioredis passes a command through `sendCommand` again when it sends it again. */
  readonly #prefixed = new WeakSet<Command>();
  /** From the end of a handshake until `ready`, ioredis renews subscriptions by their full names. */
  #hasAnnouncedReady = false;
  readonly #fullNames = new Set<string>();
  #hasReportedOutage = false;

  constructor(owner: ConnectionOwner, channelPrefix: string, options: RedisOptions = {}) {
    const { settings, topology } = owner.context;
    const connector = new MasterConnector(owner.context);
    if (owner.isClosed) connector.shutDown();
    else topology.start();

    super({
      username: settings.access.username,
      password: typeof settings.access.password === 'string' ? settings.access.password : undefined,
      db: settings.db,
      maxRetriesPerRequest: null,
      maintNotifications: 'disabled',
      retryStrategy: (failures) => backoffDelay(RECONNECT, failures),
      // Reconnect but do not resend: ioredis would send a part of a transaction by itself.
      reconnectOnError: (error) => refusalIn(error)?.remedy === 'find-master',
      ...(options as RedisOptions & { replyMapping?: 'legacy' }),
      host: topology.master?.host,
      port: topology.master?.port,
      tls: settings.access.tls,
      sentinels: undefined,
      Connector: function () {
        return connector;
      } as unknown as RedisOptions['Connector'],
    });
    this.#owner = owner;
    this.#channelPrefix = channelPrefix;
    this.#connector = connector;
    this.#prefixes = new Prefixes(options.keyPrefix ?? '', channelPrefix);
    owner.open.add(this);
    // The module logs an outage once; without a listener ioredis would print each attempt.
    this.on('error', () => {});
  }

  /** Whether a reply is due that is worth waiting for at shutdown. */
  get isBusy(): boolean {
    const next = this.commandQueue.peekFront()?.command;
    return this.status === 'ready' && next !== undefined && !describeCommand(next).block;
  }

  shutDown(): void {
    this.disconnect();
    this.#connector.shutDown();
  }

  override duplicate(override?: Partial<RedisOptions>): never {
    return new DedicatedConnection(this.#owner, this.#channelPrefix, {
      ...this.options,
      ...override,
    }) as never;
  }

  override sendCommand(...[command, stream]: Parameters<Redis['sendCommand']>): unknown {
    if (!this.#prefixed.has(command)) {
      this.#prefixed.add(command);
      const info = describeCommand(command);
      const refusal = this.#prefixes.refusalOf(info);
      if (refusal && !stream) {
        command.reject(refusal);
        return command.promise;
      }
      // ioredis writes a pipeline only once it has all of it, so something must take this place.
      if (refusal) replaceWithError(command);
      else if (!info.isSubscription) this.#prefixes.apply(command, info);
      else if (!this.#isRenewal(command)) {
        this.#prefixes.apply(command, info);
        this.#trackNames(command, info.name);
      }
    }
    return super.sendCommand(command, stream);
  }

  override emit(event: string | symbol, ...args: unknown[]): boolean {
    if (event === 'ready') this.#hasReportedOutage = false;
    // One error for an outage, not one for each attempt to reconnect.
    if (event === 'error' && (args[0] as NodeJS.ErrnoException).syscall) {
      if (this.#hasReportedOutage) return false;
      this.#hasReportedOutage = true;
    }
    if (event === 'ready' || event === 'close') this.#hasAnnouncedReady = event === 'ready';
    else if (event === 'end' && this.status === 'end') this.#owner.open.delete(this);
    else if (event === 'connecting' && this.#owner.isClosed) this.shutDown();
    else if (event === 'connecting') this.#owner.open.add(this);
    else if (this.#channelPrefix && typeof event === 'string' && MESSAGE_EVENT.test(event)) {
      return super.emit(event, ...this.#prefixes.bareMessage(event, args as Buffer[]));
    }
    return super.emit(event, ...args);
  }

  #isRenewal({ args }: Command): boolean {
    const isRenewing = this.status === 'ready' && !this.#hasAnnouncedReady;
    return isRenewing && args.every((name) => this.#fullNames.has(String(name)));
  }

  #trackNames({ args }: Command, name: string): void {
    for (const channel of args) {
      if (name.includes('unsub')) this.#fullNames.delete(String(channel));
      else this.#fullNames.add(String(channel));
    }
  }
}

/** Redis refuses the unknown name, which also aborts a transaction around it. */
function replaceWithError(command: Command): void {
  command.name = `${command.name} is refused under keyPrefix`;
  command.args = [];
}
