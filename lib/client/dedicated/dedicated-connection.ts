import type { Socket } from 'node:net';
import { inspect } from 'node:util';
import { Command, Redis, type RedisOptions } from 'ioredis';
import { outcomeUnknown, unavailable } from '../../errors.js';
import { backoffDelay } from '../../options/backoff.js';
import { waitForReplicas } from '../../options/options-schema.js';
import type { RedisClientOptions } from '../../options/options-types.js';
import { check } from '../../options/value-schemas.js';
import { setTimeout } from '../../wire/clock.js';
import { askPassword } from '../../wire/dial.js';
import {
  Connector,
  firstUnanswered,
  interceptReply,
  isInPipeline,
  makeEndable,
  onGiveUp,
  redactErrors,
  replaceWithError,
  setPassword,
  startsBatch,
} from '../../wire/ioredis-connection.js';
import { refusalIn } from '../../wire/refusal.js';
import { type Endpoint, KEEP_ALIVE_MS } from '../../wire/socket.js';
import type { CommandCatalog } from '../commands/command-catalog.js';
import { type CommandInfo, describeCommand } from '../commands/command-table.js';
import { Prefixes } from '../commands/prefixes.js';
import { refuseKeyspaceChannel } from '../connections/subscriber.js';
import type { ClientContext } from '../context.js';
import type { Requirement } from '../durability/confirmation-rule.js';
import { requirementOn } from '../durability/confirmations.js';
import { HeldCommands } from './held-commands.js';
import { DelayedCommands } from './delayed-commands.js';
import { MasterSockets } from './master-sockets.js';
import { Resubscriber } from './resubscriber.js';
import { DedicatedSocket } from './dedicated-socket.js';
import { unheededOptions } from './unheeded-options.js';

/** ioredis's options, and what must confirm the connection's writes. */
export type RedisConnectionOptions = RedisOptions & Pick<RedisClientOptions, 'waitForReplicas'>;

export interface ConnectionOwner {
  context: ClientContext;
  dispatcher: { catalog: CommandCatalog };
  /** Those that are open, for the owner to close with the app. */
  open: Set<DedicatedConnection>;
  isClosed: boolean;
}

type Sending = Parameters<Redis['sendCommand']>;

const RECONNECT = { delay: 5, factor: 2, maxDelay: 250, jitter: 0.5 };
const MESSAGE_EVENT = /^[ps]?message(Buffer)?$/;
const HANDSHAKE = /^(auth|client|hello|info|readonly|select)$/;

/**
 * A stock ioredis connection that follows the master. It keeps ioredis's own rules for queueing
 * and resending, because the libraries that ask for a connection are built on those.
 */
export class DedicatedConnection extends Redis {
  readonly #owner: ConnectionOwner;
  readonly #channelPrefix: string;
  readonly #prefixes: Prefixes;
  readonly #requirement: Requirement;
  readonly #sockets: MasterSockets;
  readonly #connector: Connector;
  readonly #resubscriber: Resubscriber;
  readonly #held = new HeldCommands();
  /** Only a prefix needs a command's keys. */
  readonly #delayed?: DelayedCommands;
  /** Commands of our own, which belong to one socket and are never sent again. */
  readonly #own = new WeakSet<Command>();
  #current?: DedicatedSocket;
  /** From the end of a handshake until `ready`, ioredis renews subscriptions and sends what waited. */
  #hasAnnouncedReady = false;
  #hasReportedOutage = false;
  #wasReady = false;
  #isAbandoned = false;

  /** For options that come from the app, and not from another connection. */
  static create(
    owner: ConnectionOwner,
    channelPrefix: string,
    options: RedisConnectionOptions = {},
  ): DedicatedConnection {
    const { reporter, settings } = owner.context;
    for (const warning of unheededOptions(options, settings.name)) reporter.warn(warning);
    return new DedicatedConnection(owner, channelPrefix, options);
  }

  private constructor(
    owner: ConnectionOwner,
    channelPrefix: string,
    options: RedisConnectionOptions,
  ) {
    const { context } = owner;
    const { settings, topology } = context;
    const { username, password, tls } = settings.access;
    const wanted = check(waitForReplicas, options.waitForReplicas, 'waitForReplicas') ?? 0;
    const sockets = new MasterSockets(context, {
      connectTimeout: () => this.options.connectTimeout,
      prepare: (socket, endpoint) => this.#prepare(socket, endpoint),
      changed: () => this.#release(),
    });
    const connector = new Connector(sockets);
    if (owner.isClosed) connector.shutDown();
    else topology.start();

    super({
      username,
      password: typeof password === 'string' ? password : undefined,
      db: settings.db,
      keepAlive: KEEP_ALIVE_MS,
      maxRetriesPerRequest: null,
      maintNotifications: 'disabled',
      retryStrategy: (failures) => backoffDelay(RECONNECT, failures),
      // Reconnect but do not resend: ioredis would send a part of a transaction by itself.
      reconnectOnError: (error) => refusalIn(error)?.remedy === 'find-master',
      ...(options as RedisOptions & { replyMapping?: 'legacy' }),
      host: topology.master?.host,
      port: topology.master?.port,
      tls,
      sentinels: undefined,
      Connector: connector.asOption,
    });
    this.#owner = owner;
    this.#channelPrefix = channelPrefix;
    this.#prefixes = new Prefixes(options.keyPrefix ?? '', channelPrefix);
    this.#requirement = requirementOn(topology, wanted);
    this.#sockets = sockets;
    this.#connector = connector;
    this.#resubscriber = new Resubscriber(context, (kind, name) => {
      const command = new Command(kind, [name], { replyEncoding: 'utf8' });
      this.#held.register(command);
      return this.status === 'end' ? undefined : (this.sendCommand(command) as Promise<unknown>);
    });
    if (options.keyPrefix) {
      this.#delayed = new DelayedCommands(owner.dispatcher.catalog, ({ command, stream }) =>
        this.#send(command, stream as Sending[1]),
      );
    }
    onGiveUp(this, (error) => this.#held.takeAll().forEach(({ command }) => command.reject(error)));
    redactErrors(this);
    owner.open.add(this);
    // The module logs an outage once; without a listener ioredis would print each attempt.
    this.on('error', () => {});
  }

  /** Whether a reply is due that is worth waiting for at shutdown. */
  get isBusy(): boolean {
    const next = firstUnanswered(this);
    const isDue = next ? !describeCommand(next).block : this.#current?.hasOpenWrites === true;
    return (
      this.status === 'ready' && (isDue || !this.#held.isEmpty || this.#delayed?.isEmpty === false)
    );
  }

  shutDown(): void {
    // The promise of `monitor()` waits for nothing else.
    const isAwaited = this.options.monitor && (this.status as string) !== 'monitoring';
    if (isAwaited) this.emit('error', new Error('Connection is closed.'));
    makeEndable(this);
    this.disconnect();
    this.#connector.shutDown();
  }

  /** Later calls get an error of ours: on that of ioredis, BullMQ 5 would try again without a pause. */
  abandon(): void {
    this.#isAbandoned = true;
    this.#owner.open.delete(this);
    this.shutDown();
  }

  /** What a logger prints in place of ioredis's fields, which hold the password. */
  [inspect.custom](): string {
    return `DedicatedConnection { status: '${this.status}' }`;
  }

  override duplicate(override?: Partial<RedisOptions>): never {
    const { reporter, settings } = this.#owner.context;
    for (const warning of unheededOptions(override ?? {}, settings.name, this.options)) {
      reporter.warn(warning);
    }
    const options = { ...this.options, ...override };
    return new DedicatedConnection(this.#owner, this.#channelPrefix, options) as never;
  }

  override disconnect(reconnect?: boolean): void {
    this.#delayed?.open();
    if (!reconnect && this.#wasReady) makeEndable(this);
    super.disconnect(reconnect);
  }

  override sendCommand(...[command, stream]: Sending): unknown {
    if (this.#isAbandoned && command.name !== 'quit') {
      command.reject(unavailable(command.name, 'the app is shutting down, and Redis is away.'));
      return command.promise;
    }
    const isTaken =
      this.#delayed && this.#isNewCall(command) && this.#delayed.takes(command, stream);
    if (!isTaken) this.#send(command, stream);
    else if (this.options.commandTimeout) command.setTimeout(this.options.commandTimeout);
    return command.promise;
  }

  #send(...[command, stream]: Sending): void {
    const info = this.#owner.dispatcher.catalog.describe(command);
    const isRenewal = this.#isRenewal(command, info);
    const refusal = this.#own.has(command)
      ? new Error('its connection has closed')
      : this.#held.register(command) && !isRenewal && this.#admit(command, info, !!stream);
    if (refusal) {
      command.reject(refusal);
    } else if (isRenewal || !this.#mustHold(command, info)) {
      if (isRenewal) this.#resubscriber.insist(command);
      if (this.status === 'ready') this.#current?.noteSending(command, info);
      super.sendCommand(command, stream);
    } else {
      if (this.options.commandTimeout) command.setTimeout(this.options.commandTimeout);
      this.#held.add({ command, stream });
    }
  }

  override emit(event: string | symbol, ...args: unknown[]): boolean {
    // One error for an outage, not one for each attempt to reconnect.
    if (event === 'error' && (args[0] as NodeJS.ErrnoException).syscall) {
      if (this.#hasReportedOutage) return false;
      this.#hasReportedOutage = true;
    }
    // A closed BullMQ 5 queue that never got through makes an unhandled rejection of its end.
    const hasOnlyFailed = event === 'end' && this.#hasReportedOutage && !this.#wasReady;
    if (hasOnlyFailed && this.#owner.isClosed) return false;
    if (event === 'ready') {
      this.#wasReady = true;
      this.#hasReportedOutage = false;
      this.#hasAnnouncedReady = true;
      this.#release();
    } else if (event === 'close') this.#hasAnnouncedReady = false;
    else if (event === 'end' && this.status === 'end') this.#owner.open.delete(this);
    else if (event === 'connecting' && this.#owner.isClosed) this.shutDown();
    else if (event === 'connecting') this.#owner.open.add(this);
    else if (this.#channelPrefix && typeof event === 'string' && MESSAGE_EVENT.test(event)) {
      return super.emit(event, ...this.#prefixes.bareMessage(event, args as Buffer[]));
    }
    return super.emit(event, ...args);
  }

  async #prepare(socket: Socket, endpoint: Endpoint): Promise<void> {
    const { context } = this.#owner;
    const { access } = context.settings;
    if (typeof access.password === 'function' && !this.options.password)
      setPassword(this, await askPassword(access));
    if (socket.destroyed) return;

    const current = (this.#current = new DedicatedSocket(
      context,
      socket,
      endpoint,
      this.#requirement,
      {
        ask: (name, args, onReply) => this.#ask(name, args, onReply),
        firstUnanswered: () => firstUnanswered(this),
        isSubscribed: () => !this.#resubscriber.isEmpty,
        confirmedAll: () => this.#release(),
      },
    ));
    socket.once('close', () => current.end().forEach((command) => this.#repeat(command)));
  }

  /** Applies the prefixes, or gives the reason why it cannot. */
  #admit(command: Command, info: CommandInfo, isInBatch: boolean): Error | undefined {
    const channels = info.isSubscription ? command.args.map(String) : [];
    const refusal =
      this.#prefixes.objectionTo(info) ??
      channels
        .map((name) => refuseKeyspaceChannel(info.name, name, this.#channelPrefix))
        .find(Boolean);
    if (refusal && !isInBatch) return refusal;
    // ioredis writes a pipeline only once it has all of it, so something must take this place.
    if (refusal) return void replaceWithError(command, 'is refused under keyPrefix');
    this.#prefixes.apply(command, info);
    if (!info.isSubscription) return undefined;
    this.#resubscriber.track(command, info.name);
    this.#sockets.moveEarly();
    return undefined;
  }

  /** Not one that ioredis sends by itself, or sends again. */
  #isNewCall(command: Command): boolean {
    if (this.#held.knows(command) || this.#own.has(command)) return false;
    const info = describeCommand(command);
    return !this.#isHandshake(command, info) && !this.#isRenewal(command, info);
  }

  #isHandshake(command: Command, { name }: CommandInfo): boolean {
    return this.status === 'connect' && HANDSHAKE.test(name) && !isInPipeline(command);
  }

  #isRenewal(command: Command, { isSubscription }: CommandInfo): boolean {
    const isRenewing = isSubscription && this.status === 'ready' && !this.#hasAnnouncedReady;
    return isRenewing && !this.#held.knows(command) && this.#resubscriber.covers(command);
  }

  /** A pipeline is held whole or not at all. */
  #mustHold(command: Command, info: CommandInfo): boolean {
    const { name, block, isSubscription } = info;
    if (this.#isHandshake(command, info)) return false;
    if (this.#held.hasOlderThan(command)) return true;
    if (this.status !== 'ready' || !startsBatch(command)) return false;

    const { topology, promotion } = this.#owner.context;
    if (topology.isHolding) return !isSubscription;
    const delay = promotion.publishDelay(name);
    if (delay > 0) setTimeout(() => this.#release(), delay);
    // A WAIT could not get past these.
    return delay > 0 || ((!!block || name === 'quit') && this.#current?.hasOpenWrites === true);
  }

  #release(): void {
    if (this.status !== 'ready' || this.#current?.socket.destroyed) return;
    for (const { command, stream } of this.#held.takeAll())
      this.sendCommand(command, stream as Sending[1]);
  }

  /** An unconfirmed write is like one whose reply was lost. A part of a pipeline cannot go again. */
  #repeat(command: Command): void {
    if (
      this.options.autoResendUnfulfilledCommands &&
      !isInPipeline(command) &&
      command.name !== 'exec'
    ) {
      this.#held.add({ command });
    } else {
      command.reject(
        outcomeUnknown(command.name, 'its connection closed before it was confirmed.'),
      );
    }
  }

  #ask(name: string, args: (string | number | Buffer)[], onReply?: (reply: unknown) => void): void {
    if (this.status !== 'ready' || this.#current?.socket.destroyed) return;
    const command = new Command(name, args);
    this.#own.add(command);
    // As it is read, since a WAIT covers only the replies before it.
    interceptReply(command, (reply, passOn) => {
      onReply?.(reply);
      passOn();
    });
    command.promise.catch((error: unknown) => onReply?.(error));
    super.sendCommand(command);
  }
}
