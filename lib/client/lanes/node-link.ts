import { RedisSentinelError } from '../../errors.js';
import type { Topology } from '../../topology/topology.js';
import { clearTimeout, performance, setTimeout } from '../../wire/clock.js';
import { type ConnectFailure, describeEndpoint } from '../../wire/connect-failure.js';
import type { Connection } from '../../wire/connection.js';
import { Link, type LinkListener } from '../../wire/link.js';
import type { Cancel } from '../../wire/timers.js';
import type { ClientContext } from '../context.js';

export interface NodeLinkOptions {
  /** What the connection is for, as `CLIENT LIST` shows it. */
  purpose?: string;
  /** A replica to connect to. By default the link follows the master. */
  replica?: Topology;
  /** For a connection that mostly listens: RESP3, with a heartbeat to notice silence. */
  listens?: boolean;
}

export interface NodeListener extends Pick<LinkListener, 'up' | 'down'> {
  /** No connection can be had for now. */
  unreachable?(failure?: ConnectFailure): void;
  /** The master or the hold on writes has changed. */
  changed?(): void;
}

const HEARTBEAT_MS = 500;
const HEARTBEAT_TIMEOUT_MS = 1_500;

/** A connection to a client's master, wherever that is now, or to one replica. */
export class NodeLink {
  readonly topology: Topology;
  private readonly link: Link;
  private unsubscribe?: Cancel;
  private heartbeat?: NodeJS.Timeout;

  constructor(
    { settings, topology }: ClientContext,
    { purpose, replica, listens }: NodeLinkOptions,
    private readonly listener: NodeListener,
  ) {
    this.topology = replica ?? topology;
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
          if (listens) this.beat(connection);
          listener.up(connection);
        },
        down: (reason) => {
          clearTimeout(this.heartbeat);
          listener.down(reason);
        },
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

  start(): void {
    if (this.unsubscribe) return;
    this.unsubscribe = this.topology.onChange(() => this.follow());
    this.topology.start();
    this.link.point(this.topology.master);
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
    const node =
      masterName === undefined
        ? 'The data node'
        : `The data node that is master of '${masterName}'`;
    const hint =
      masterName !== undefined && (step === 'dns' || step === 'tcp')
        ? ' If it is running, Sentinel announces an address that this app cannot reach: set natMap, or replica-announce-ip on the nodes.'
        : '';
    const message = `${node}, at ${describeEndpoint(endpoint)}, cannot be used: ${failure.message}.${hint}`;
    const isMisconfigured = isFinal && (step === 'database' || step === 'role');
    const code =
      step === 'login' ? 'AUTH_FAILED' : isMisconfigured ? 'INVALID_OPTIONS' : 'UNAVAILABLE';
    return { error: new RedisSentinelError(code, message, { cause: failure }), isFinal };
  }

  private follow(): void {
    const { master } = this.topology;
    if (!master) return this.listener.unreachable?.();
    // At once: what the old master acknowledges from now on is lost.
    if (master !== this.link.endpoint) this.link.point(master, 'the master changed');
    this.listener.changed?.();
  }

  private beat(connection: Connection): void {
    this.heartbeat = setTimeout(() => {
      const askedAt = performance.now();
      const judge = (): void => {
        if (connection.lastReadAt < askedAt)
          connection.close(new Error('the connection fell silent'));
        if (!connection.closeReason) this.beat(connection);
      };
      connection.call(['PING'], HEARTBEAT_TIMEOUT_MS).then(judge, judge);
    }, HEARTBEAT_MS);
  }
}
