import type { EventEmitter } from 'node:events';
import { type RedisSentinelError, unavailable } from '../errors.js';
import type { Connection } from '../wire/connection.js';
import { pollUntil } from '../wire/timers.js';
import type { ScriptRequest } from './calls/script-call.js';
import { Prefixes } from './commands/prefixes.js';
import type { ConnectionOwner, OwnConnection } from './connections/own-connection.js';
import { Subscriber } from './connections/subscriber.js';
import { SubscriptionCommands } from './connections/subscription-commands.js';
import type { ClientContext, ClientStats } from './context.js';
import { Dispatcher } from './dispatcher.js';
import { Lane } from './lanes/lane.js';
import type { Lease } from './lanes/lease.js';
import { Pool } from './lanes/pool.js';
import { type StatusHolder, StatusTracker } from './status-tracker.js';

const SHUTTING_DOWN = 'the app is shutting down.';
/** Reads work without replicas, so a slow one must not hold up the start. */
const REPLICA_GRACE_MS = 1_000;

/** All the connections of one named client, from its start to its end. */
export class ClientCore implements ConnectionOwner {
  readonly dispatcher: Dispatcher;
  readonly subscriber: Subscriber;
  readonly open = new Set<OwnConnection>();
  /** Told of each new connection before anything is sent on it, and once `isClosed` is set. */
  readonly watchers = new Set<() => void>();
  isClosed = false;

  private readonly master: Lane;
  private readonly pool: Pool;
  private readonly status: StatusTracker;

  /** @param face The client that users hold, which shows the status and emits the events. */
  constructor(
    readonly context: ClientContext,
    face: StatusHolder & EventEmitter,
  ) {
    const { keyPrefix, channelPrefix, maxQueuedCommands } = context.settings;
    const prefixes = new Prefixes(keyPrefix, channelPrefix);
    this.master = new Lane(context, {
      capacity: maxQueuedCommands,
      letsReadsPass: true,
      onChange: () => this.noteChange(),
    });
    this.status = new StatusTracker(context, this.master, face);
    this.pool = new Pool(context, this.master);
    this.subscriber = new Subscriber(context, (kind, name) => prefixes.bareChannel(kind, name));
    const subscriptions = new SubscriptionCommands(context, this.subscriber, prefixes, face);
    this.dispatcher = new Dispatcher(context, {
      master: this.master,
      pool: this.pool,
      prefixes,
      subscriptions,
    });
  }

  /** The open connection to the master, for a look that must not wait in the queue. */
  get connection(): Connection | undefined {
    return this.master.connection;
  }

  /** Whether the last attempt to reach the master failed. */
  get isUnreachable(): boolean {
    return this.master.isUnreachable;
  }

  /** Why there is no `connection`. */
  explainAbsence(): RedisSentinelError | undefined {
    return this.master.link.explainAbsence()?.error;
  }

  stats(): ClientStats {
    const queueDepth =
      this.master.queueDepth + this.pool.queueDepth + (this.dispatcher.reads?.queueDepth ?? 0);
    return { ...this.context.counters, queueDepth, heldMs: this.status.heldMs };
  }

  /** Runs one of this package's scripts. One that only reads follows `readFrom`. */
  runScript(request: ScriptRequest, route: 'any' | 'master' = 'any'): Promise<unknown> {
    return this.dispatcher.runScript(request, route);
  }

  /** Sends what waits for the master without waiting for the end of the turn. */
  sendNow(): void {
    this.master.flush();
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
      () => !!this.connection || this.isClosed || !!link.explainAbsence()?.isFinal,
      ms,
    );
    if (!this.connection) throw this.explainAbsence() ?? unavailable('connect', SHUTTING_DOWN);
    await pollUntil(
      () => this.isClosed || this.dispatcher.reads?.isReady !== false,
      REPLICA_GRACE_MS,
    );
  }

  borrow(): Promise<Lease> {
    return new Promise((use, reject) => {
      this.pool.borrow({
        deadline: performance.now() + this.context.settings.commandTimeout,
        giveUp: (reason) => reject(unavailable('withConnection', reason)),
        use,
      });
    });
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
    dispatcher.reads?.close(SHUTTING_DOWN);
    pool.close(SHUTTING_DOWN);
    master.close(SHUTTING_DOWN);
    this.subscriber.close();
    for (const connection of [...this.open]) connection.shutDown();
    this.status.end();
    for (const watcher of this.watchers) watcher();
  }

  private noteChange(): void {
    if (this.isClosed) return;
    this.status.update();
    for (const watcher of this.watchers) watcher();
    const { reads } = this.dispatcher;
    if (this.connection) reads?.start();
    else reads?.rescueFromMaster();
  }
}
