import { invalidOption, type RedisSentinelError, unavailable } from '../errors.js';
import type { Address } from '../options/address.js';
import type { ClientSettings } from '../options/settings.js';
import type { TopologySnapshot } from '../topology/topology.js';
import { performance } from '../wire/clock.js';
import type { Connection } from '../wire/connection.js';
import { isForbidden } from '../wire/refusal.js';
import type { Argument } from '../wire/resp.js';
import { type Cancel, pollUntil } from '../wire/timers.js';
import type { ScriptRequest } from './calls/script-call.js';
import { Prefixes } from './commands/prefixes.js';
import type { ConnectionOwner, DedicatedConnection } from './dedicated/dedicated-connection.js';
import { endStranded } from './dedicated/stranded.js';
import { type KeyListener, KeyTracker, type KeyTracking } from './connections/key-tracker.js';
import { type Listener, Subscriber } from './connections/subscriber.js';
import { SubscriptionCommands } from './connections/subscription-commands.js';
import type { CacheStats, ClientContext, ClientStats, Counters } from './context.js';
import { Dispatcher } from './dispatcher.js';
import { requirementOn } from './durability/confirmations.js';
import { IsolationMonitor } from './durability/isolation-monitor.js';
import type {
  ChannelListener,
  ClientWatcher,
  FeatureClient,
  UserClient,
} from './feature-client.js';
import { Inspector } from './inspection/inspector.js';
import { Lane } from './lanes/lane.js';
import type { Checkout } from './pool/checkout.js';
import { Pool } from './pool/pool.js';
import { StatusTracker } from './status-tracker.js';

const SHUTTING_DOWN = 'the app is shutting down.';
/** Reads work without replicas, so a slow one must not hold up the start. */
const REPLICA_GRACE_MS = 1_000;

/** All the connections of one named client, from its start to its end. */
export class ClientCore implements FeatureClient, ConnectionOwner {
  readonly dispatcher: Dispatcher;
  readonly subscriber: Subscriber;
  readonly open = new Set<DedicatedConnection>();
  readonly cacheStats = new Map<string, CacheStats>();
  isClosed = false;

  private readonly master: Lane;
  private readonly pool: Pool;
  private readonly status: StatusTracker;
  private readonly isolation: IsolationMonitor;
  private readonly watchers = new Set<ClientWatcher>();
  private lastConnection?: Connection;
  private stopEndingStranded?: Cancel;

  constructor(
    readonly context: ClientContext,
    readonly redis: UserClient,
  ) {
    const { keyPrefix, channelPrefix, maxQueuedCommands } = context.settings;
    const prefixes = new Prefixes(keyPrefix, channelPrefix);
    this.master = new Lane(context, {
      capacity: maxQueuedCommands,
      letsReadsPass: true,
      onChange: () => this.noteChange(),
    });
    this.status = new StatusTracker(context, this.master, redis);
    this.isolation = new IsolationMonitor(context, () => this.master.connection);
    this.pool = new Pool(context, this.master);
    this.subscriber = new Subscriber(context, (kind, name) => prefixes.bareChannel(kind, name));
    const subscriptions = new SubscriptionCommands(context, this.subscriber, prefixes, redis);
    this.dispatcher = new Dispatcher(context, {
      master: this.master,
      pool: this.pool,
      prefixes,
      subscriptions,
    });
  }

  get settings(): ClientSettings {
    return this.context.settings;
  }

  get counters(): Counters {
    return this.context.counters;
  }

  get isConnected(): boolean {
    return this.master.connection !== undefined;
  }

  get isUnreachable(): boolean {
    return this.master.isUnreachable;
  }

  get isFailingOver(): boolean {
    return this.context.topology.isHolding;
  }

  get isIsolated(): boolean {
    return this.isolation.isIsolated;
  }

  get isClosing(): boolean {
    return this.dispatcher.closeReason !== undefined;
  }

  get bytesRead(): number {
    return this.master.connection?.socket.bytesRead ?? 0;
  }

  stalledFor(): number {
    return Math.max(0, performance.now() - this.master.stalledSince);
  }

  stats(): ClientStats {
    const queueDepth =
      this.master.queueDepth + this.pool.queueDepth + (this.dispatcher.reads?.queueDepth ?? 0);
    const cacheByName = Object.fromEntries(
      [...this.cacheStats].map(([name, stats]) => [name, { ...stats }]),
    );
    return { ...this.context.counters, queueDepth, heldMs: this.status.heldMs, cacheByName };
  }

  runScript(request: ScriptRequest, route: 'any' | 'master' = 'any'): Promise<unknown> {
    return this.dispatcher.runScript(request, route);
  }

  read(commands: readonly (readonly Argument[])[], keys: readonly string[]): Promise<unknown[]> {
    return this.dispatcher.read(commands, keys);
  }

  flush(): void {
    this.master.flush();
  }

  watch(watcher: ClientWatcher): void {
    this.watchers.add(watcher);
  }

  subscribe(channel: string, listener: ChannelListener): Cancel {
    const name = Buffer.from(channel);
    const adapter: Listener = {
      confirmed: () => listener.confirmed?.(),
      message: (_event, [, payload]) => listener.message(String(payload)),
      ended: (error) => listener.ended?.(error),
    };
    this.subscriber.add('subscribe', name, adapter);
    return () => void this.subscriber.remove('subscribe', name, adapter);
  }

  trackKeys(prefixes: readonly string[], listener: KeyListener): KeyTracking {
    return new KeyTracker(this.context, prefixes, listener);
  }

  inspect(waitMs: number): Inspector {
    return new Inspector(this.context.topology, () => this.openConnection(), waitMs);
  }

  topology(): TopologySnapshot {
    return this.context.topology.snapshot();
  }

  locate(announced: Address): Address {
    return this.context.topology.locate(announced);
  }

  sharesDatabaseWith(other: FeatureClient): boolean {
    const isSameGroup =
      other instanceof ClientCore && other.context.topology === this.context.topology;
    return isSameGroup && other.settings.db === this.settings.db;
  }

  warn(message: string): void {
    this.context.reporter.warn(message);
  }

  /** The first call does this too, so a client works before its module is initialised. */
  start(): void {
    if (this.isClosed) return;
    this.master.link.start();
  }

  /** Rejects with the step that failed: at once if waiting cannot help, or else after `ms`. */
  async whenConnected(ms: number): Promise<void> {
    this.start();
    const { link } = this.master;
    await pollUntil(
      () => this.isConnected || this.isClosed || !!link.explainAbsence()?.isFinal,
      ms,
    );
    if (!this.isConnected) throw this.explainAbsence() ?? unavailable('connect', SHUTTING_DOWN);
    await this.checkMayWait();
    await pollUntil(
      () => this.isClosed || this.dispatcher.reads?.isReady !== false,
      REPLICA_GRACE_MS,
    );
  }

  borrow(): Promise<Checkout> {
    return new Promise((use, reject) => {
      this.pool.borrow({
        deadline: performance.now() + this.context.settings.commandTimeout,
        giveUp: (reason) => reject(unavailable('withConnection', reason)),
        use,
      });
    });
  }

  /** Other modules begin to shut down, and must not wait for ever on a Redis that is gone. */
  expectClose(): void {
    if (!this.isClosed) this.stopEndingStranded ??= endStranded(this.open, this.context);
  }

  /** Takes no new calls, lets those under way finish for up to `ms`, and closes everything. */
  async close(ms: number): Promise<void> {
    const { dispatcher, master, pool } = this;
    dispatcher.closeReason = SHUTTING_DOWN;
    await pollUntil(() => {
      pool.drain(SHUTTING_DOWN);
      return ![dispatcher, master, pool, ...this.open].some((part) => part.isBusy);
    }, ms);

    this.isClosed = true;
    this.stopEndingStranded?.();
    dispatcher.reads?.close(SHUTTING_DOWN);
    pool.close(SHUTTING_DOWN);
    master.close(SHUTTING_DOWN);
    this.subscriber.close();
    for (const connection of [...this.open]) connection.shutDown();
    this.context.probe.close();
    this.isolation.stop();
    this.status.end();
    for (const watcher of this.watchers) watcher.closed?.();
  }

  /** Otherwise each write would run, and only then be rejected. */
  private async checkMayWait(): Promise<void> {
    const { topology, settings } = this.context;
    if (requirementOn(topology, settings.waitForReplicas) !== 'auto') return;
    const reply = await this.master.connection
      ?.call(['WAIT', 0, 1], REPLICA_GRACE_MS)
      .catch((error: unknown) => error);
    if (!isForbidden(reply)) return;
    throw invalidOption(
      'waitForReplicas',
      `the user of client '${settings.name}' may not run WAIT; allow +wait for it.`,
    );
  }

  private explainAbsence(): RedisSentinelError | undefined {
    return this.master.link.explainAbsence()?.error;
  }

  private openConnection(): Connection {
    if (this.master.connection) return this.master.connection;
    if (this.isClosed) throw new Error('The app is shutting down.');
    throw this.explainAbsence() ?? new Error('There is no connection to the master yet.');
  }

  private noteServer(): void {
    const [old, next] = [this.lastConnection, this.master.connection];
    if (!next || next === old) return;
    this.lastConnection = next;
    if (!old || (old.endpoint === next.endpoint && old.identity.runId === next.identity.runId))
      return;
    for (const watcher of this.watchers) watcher.serverChanged?.(old.lastReadAt);
  }

  private noteChange(): void {
    if (this.isClosed) return;
    this.status.update();
    this.noteServer();
    this.isolation.start();
    const { reads } = this.dispatcher;
    if (this.isConnected) reads?.start();
    else reads?.rerouteFromMaster();
  }
}
