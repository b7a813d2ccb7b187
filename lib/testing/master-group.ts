import { performance, sleep } from '../wire/clock.js';
import type { Fields } from '../wire/resp.js';
import type { DeploymentPlan } from './deployment-options.js';
import type { ManagedServer } from './managed-server.js';
import { alignReplicas } from './replica-alignment.js';
import { type SentinelView, disagreement, obstacleIn, viewOf } from './sentinel-view.js';

const POLL_INTERVAL = 25;
/** Longer than the 30 s for which a resumed sentinel does not act. */
const PATIENCE = 40_000;

/** Why something is not so yet; nothing once it is. */
type Obstacle = string | undefined;

/** A master, its replicas and the sentinels that watch them. */
export class MasterGroup {
  private lastMaster?: ManagedServer;

  constructor(
    readonly name: string,
    readonly members: ManagedServer[],
    private readonly sentinels: ManagedServer[],
    private readonly plan: DeploymentPlan,
    private readonly stopped: AbortSignal,
  ) {}

  /** The node that the best informed sentinel names, alive or not. */
  async master(): Promise<ManagedServer> {
    const epoch = (view: SentinelView): number => Number(view.master['config-epoch']);
    const [newest] = (await this.views()).sort((a, b) => epoch(b) - epoch(a));
    if (newest) return (this.lastMaster = this.memberAt(newest.masterPort));

    const infos = await Promise.all(this.members.map((member) => member.info()));
    const claimants = this.members.filter((_, index) => infos[index]?.role === 'master');
    const last = this.lastMaster ?? this.members[0]!;
    return claimants.includes(last) ? last : (claimants[0] ?? last);
  }

  async failover(): Promise<ManagedServer> {
    if (this.sentinels.length === 0 || this.members.length === 1) {
      throw new Error('A failover needs a deployment with sentinels and replicas.');
    }
    let epochBefore = 0;
    await this.until('Sentinel did not start a failover', async () => {
      const views = await this.views();
      if (views.length === 0) throw new Error('A failover needs a running sentinel.');
      const leader = views.find(({ tilted }) => !tilted);
      if (!leader) return 'every sentinel is in TILT mode';
      const obstacle = disagreement(views);
      if (obstacle) return obstacle;
      epochBefore = Number(leader.master['config-epoch']);
      return this.requestFailover(leader.sentinel);
    });
    await this.until('The failover did not finish', async () => {
      const views = await this.views();
      const promoted = views.some(({ master }) => Number(master['config-epoch']) > epochBefore);
      return promoted ? disagreement(views) : 'no replica was promoted';
    });
    return this.master();
  }

  waitUntilReady(): Promise<void> {
    return this.until('No failover could succeed', async () => {
      // Nodes first: one that Sentinel promotes meanwhile must not pass for a stale master.
      const infos = await this.infos();
      const views = await this.views();
      const obstacle = disagreement(views) ?? this.sentinelShortage(views);
      if (obstacle) return obstacle;

      const master = views[0] ? this.memberAt(views[0].masterPort) : await this.master();
      this.lastMaster = master;
      const everyone = [...this.members, ...this.sentinels];
      return (
        (await alignReplicas(master, infos)) ??
        views.map((view) => obstacleIn(view, everyone)).find(Boolean)
      );
    });
  }

  /** For the time before the sentinels start, when the first member is the master. */
  waitForReplication(): Promise<void> {
    return this.until('Replication did not start', async () =>
      alignReplicas(this.members[0]!, await this.infos()),
    );
  }

  private async requestFailover(sentinel: ManagedServer): Promise<Obstacle> {
    try {
      await sentinel.connections.call('SENTINEL', 'FAILOVER', this.name);
      return undefined;
    } catch (error) {
      const { message } = error as Error;
      if (/^(NOGOODSLAVE|INPROG)/.test(message)) return message;
      throw error;
    }
  }

  private sentinelShortage(views: SentinelView[]): Obstacle {
    const running = this.sentinels.filter(({ state }) => state === 'running').length;
    if (views.length < running) return 'a running sentinel does not answer';
    const acting = views.filter(({ tilted }) => !tilted).length;
    return acting < Math.min(running, this.plan.quorum) ? 'sentinels are in TILT mode' : undefined;
  }

  private async infos(): Promise<Map<ManagedServer, Fields | undefined>> {
    const running = this.members.filter(({ state }) => state === 'running');
    const infos = await Promise.all(running.map((member) => member.info()));
    return new Map(running.map((member, index) => [member, infos[index]]));
  }

  private async views(): Promise<SentinelView[]> {
    const views = await Promise.all(this.sentinels.map((sentinel) => viewOf(sentinel, this.name)));
    return views.filter((view) => view !== undefined);
  }

  private memberAt(port: number): ManagedServer {
    const member = this.members.find(({ node }) => node.port === port);
    if (member) return member;
    throw new Error(`The sentinels name port ${port} for ${this.name}, which is not in its group.`);
  }

  private async until(failure: string, check: () => Promise<Obstacle>): Promise<void> {
    const patience = PATIENCE + this.plan.downAfter + this.plan.failoverTimeout;
    const deadline = performance.now() + patience;
    for (;;) {
      this.stopped.throwIfAborted();
      const obstacle = await check();
      this.stopped.throwIfAborted();
      if (!obstacle) return;
      if (performance.now() > deadline) {
        throw new Error(`${failure} for ${this.name} within ${patience} ms: ${obstacle}.`);
      }
      await sleep(POLL_INTERVAL);
    }
  }
}
