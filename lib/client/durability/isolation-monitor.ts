import { clearInterval, performance, setInterval } from '../../wire/clock.js';
import type { Connection } from '../../wire/connection.js';
import { type Endpoint, plainAddress } from '../../wire/socket.js';
import type { ClientContext } from '../context.js';

const CHECK_MS = 250;
/** Sentinels take a moment to agree after a start or a failover. */
const GRACE_MS = 500;
/** A master that has just woken has not read its replicas' reports yet. */
const MAX_ANSWER_MS = 500;

/** Tells when a client reaches a master that neither most sentinels nor any replica vouches for. */
export class IsolationMonitor {
  isIsolated = false;

  private timer?: NodeJS.Timeout;
  private unbacked?: { master: Endpoint; since: number };

  constructor(
    private readonly context: ClientContext,
    private readonly connection: () => Connection | undefined,
  ) {}

  start(): void {
    if (this.context.topology.masterName === undefined) return;
    this.timer ??= setInterval(() => this.check(), CHECK_MS).unref();
  }

  stop(): void {
    clearInterval(this.timer);
  }

  check(): void {
    const { topology, ledger } = this.context;
    const connection = this.connection();
    if (!connection) return;
    const master = connection.endpoint;
    if (topology.standing.isBacked) {
      this.unbacked = undefined;
      return this.report(false, master);
    }

    const now = performance.now();
    if (this.unbacked?.master !== master) this.unbacked = { master, since: now };
    const from = this.unbacked.since + GRACE_MS;
    if (now < from) return;
    const { latest } = ledger;
    if (latest && latest.askedAt >= from && latest.answeredAt - latest.askedAt < MAX_ANSWER_MS)
      this.report(latest.position.liveReplicas === 0, master);
    // One question at a time for a master that has fallen silent.
    if (connection.isAwaitingReplies) return;
    ledger.sampleIfDue(connection);
    connection.flush();
  }

  private report(isIsolated: boolean, master: Endpoint): void {
    if (isIsolated === this.isIsolated) return;
    this.isIsolated = isIsolated;
    const { counters, reporter, settings, topology } = this.context;
    if (isIsolated) counters.isolations++;
    reporter.emit({
      type: isIsolated ? 'master-isolated' : 'master-confirmed',
      client: settings.name,
      masterName: topology.masterName!,
      master: plainAddress(master),
    });
  }
}
