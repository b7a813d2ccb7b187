import { RedisSentinelError } from '../../errors.js';
import { sameAddress } from '../../options/address.js';
import type { Topology } from '../../topology/topology.js';
import { type ConnectFailure, describeEndpoint } from '../../wire/connect-failure.js';
import type { Connection } from '../../wire/connection.js';
import { Link, type LinkListener } from '../../wire/link.js';
import { type Awaited, PathMonitor, type QuietListener } from '../../wire/path-monitor.js';
import type { Endpoint } from '../../wire/socket.js';
import type { Cancel } from '../../wire/timers.js';
import type { ClientContext } from '../context.js';

export interface NodeLinkOptions {
  /** What the connection is for, as `CLIENT LIST` shows it. */
  purpose?: string;
  /** A replica to connect to. By default the link follows the master. */
  replica?: Topology;
  /** For a connection that mostly listens: RESP3, with a heartbeat to notice silence. */
  listens?: boolean;
  /** For subscriptions: it moves to a promoted replica before the promotion is final. */
  movesEarly?: boolean;
}

export interface NodeListener extends Pick<LinkListener, 'up' | 'down'> {
  /** No connection can be had for now. */
  unreachable?(failure?: ConnectFailure): void;
  /** The master or the hold on writes has changed. */
  changed?(): void;
  /** Whether the reply that is due may rightly take long. */
  mayBlock?(): boolean;
  /** With `listens`: whether a silence must be noticed at once. */
  isUrgent?(): boolean;
}

/** A replica's reads can go elsewhere, so the cause of its silence is not worth finding. */
const REPLICA_SILENCE_MS = 700;

/** A connection to a client's master, wherever that is now, or to one replica. */
export class NodeLink {
  readonly topology: Topology;
  private readonly link: Link;
  private unsubscribe?: Cancel;
  private readonly target: Pick<Topology, 'master' | 'onChange'>;

  constructor(
    private readonly context: ClientContext,
    private readonly options: NodeLinkOptions,
    private readonly listener: NodeListener,
  ) {
    const { settings, topology, promotion } = context;
    const { purpose, replica, listens, movesEarly } = options;
    this.topology = replica ?? topology;
    this.target = movesEarly ? promotion : this.topology;
    const masterRole = topology.masterName === undefined ? undefined : 'master';
    this.link = new Link(
      {
        kind: 'data',
        access: settings.access,
        db: settings.db,
        label: purpose ? `${settings.name}:${purpose}` : settings.name,
        role: replica ? 'replica' : masterRole,
        pushes: listens,
      },
      {
        up: (connection) => {
          this.monitor(connection);
          listener.up(connection);
        },
        down: (reason) => listener.down(reason),
        failed: (failure) => {
          if (!failure.isFinal) this.topology.doubt();
          listener.unreachable?.(failure);
        },
      },
    );
  }

  get connection(): Connection | undefined {
    return this.link.connection;
  }

  /** Whether it still points where `connection` went. */
  isAt({ endpoint }: Connection): boolean {
    return this.link.endpoint === endpoint;
  }

  start(): void {
    if (this.unsubscribe) return;
    this.unsubscribe = this.target.onChange(() => this.follow());
    this.topology.start();
    this.link.point(this.target.master);
  }

  stop(reason?: string): void {
    this.unsubscribe?.();
    this.link.point(undefined, reason);
  }

  /** Why there is no connection. `isFinal` if waiting cannot help. */
  explainAbsence(): ReturnType<Topology['explainAbsence']> {
    const { endpoint } = this.link;
    const failure = this.link.explainAbsence();
    if (!endpoint || !failure) return this.topology.explainAbsence();

    const { masterName } = this.topology;
    const { step, isFinal } = failure;
    const hint =
      masterName !== undefined && !this.link.wasReached && (step === 'dns' || step === 'tcp')
        ? ' If it is running, Sentinel announces an address that this app cannot reach: set natMap, or replica-announce-ip on the nodes.'
        : '';
    const message = `${this.describe(endpoint)} cannot be used by client '${this.context.settings.name}': ${failure.message}.${hint}`;
    const isMisconfigured = isFinal && (step === 'database' || step === 'role');
    const code =
      step === 'login' ? 'AUTH_FAILED' : isMisconfigured ? 'INVALID_OPTIONS' : 'UNAVAILABLE';
    return { error: new RedisSentinelError(code, message, { cause: failure }), isFinal };
  }

  explainDemotion(cause: Error): Error {
    const { endpoint } = this.link;
    if (!endpoint || !/READONLY|REDIRECT|read-only|replica/.test(cause.message)) return cause;
    const fix = this.topology.masterName === undefined ? '; name the master, or its sentinels' : '';
    return new Error(`${this.describe(endpoint)} is a replica${fix} (${cause.message})`, { cause });
  }

  private describe(endpoint: Endpoint): string {
    const { masterName } = this.topology;
    const role = masterName === undefined ? '' : ` that is master of '${masterName}'`;
    return `The data node${role}, at ${describeEndpoint(endpoint)},`;
  }

  private follow(): void {
    const { master } = this.target;
    if (!master) return this.listener.unreachable?.();
    // At once: what the old master acknowledges from now on is lost.
    if (!sameAddress(master, this.link.endpoint)) this.link.point(master, 'the master changed');
    this.listener.changed?.();
  }

  private monitor(connection: Connection): void {
    const { socket, endpoint, identity } = connection;
    const awaited = (): Awaited =>
      !connection.isAwaitingReplies ? 'nothing' : this.listener.mayBlock?.() ? 'blocked' : 'reply';
    const listener: QuietListener = {
      need: () => (this.listener.isUrgent?.() ? 'urgent' : 'turn'),
      ping: () => void connection.call(['PING']).catch(() => {}),
    };
    const close = (reason: Error): void => connection.close(reason);
    const monitored = { socket, endpoint, identity, awaited, close };
    const { context } = this;
    if (this.options.replica) new PathMonitor({ ...monitored, maxSilenceMs: REPLICA_SILENCE_MS });
    else if (this.options.listens) new PathMonitor({ ...monitored, listener }, context);
    else new PathMonitor({ ...monitored, maxSilenceMs: context.settings.commandTimeout }, context);
  }
}
