import { setTimeout as sleep } from 'node:timers/promises';
import { AppProcess } from './app/app-process.js';
import { Auditor } from './auditor.js';
import type { Anomaly, ClientEvent, Operation, ProcessName } from './checker/history.js';
import { checkOutcomes, judge } from './checker/judge.js';
import { checkLossReports } from './checker/loss-reports.js';
import type { Fault } from './faults/index.js';
import { Deployment, type Roles } from './network/deployment.js';
import type { Entry } from './network/timeline.js';
import type { RunOptions } from './options.js';
import { WORKLOADS } from './workloads/index.js';

/** From `SENTINEL FAILOVER` until a replica is master. */
const PROMOTION_MS = 150;
const RUSH_MS = 120;
/** A fault that waits for a step of a failover ends by then, even if the step never comes. */
const LONGEST_FAULT_MS = 9000;
/** The client may check for losses only once a second. */
const LOSS_REPORT_MS = 3000;

export interface Trial {
  fault: Fault;
  faultAt: number;
  operations: Operation[];
  events: ClientEvent[];
  anomalies: Anomaly[];
  /** The anomalies that break a promise. */
  violations: Anomaly[];
  /** From the start of the fault before. */
  timeline: Entry[];
}

/** A deployment and its two apps, which take one fault after another. */
export class Testbed {
  /** An app or the deployment is in a state from which the next fault would prove nothing. */
  isBroken = false;
  private readonly apps: Record<ProcessName, AppProcess>;
  private readonly auditor: Auditor;
  private lostEarlier: Operation[] = [];
  private trials = 0;

  private constructor(
    private readonly deployment: Deployment,
    private readonly options: RunOptions,
  ) {
    const { settings, workloads } = options;
    const plan = { sentinels: deployment.sentinelAddresses, settings, workloads };
    const start = (process: ProcessName): AppProcess =>
      new AppProcess({ ...plan, process }, deployment.timeline);
    this.apps = { main: start('main'), other: start('other') };
    this.auditor = new Auditor(WORKLOADS.filter(({ name }) => workloads.includes(name)));
  }

  static async start(options: RunOptions): Promise<Testbed> {
    return new Testbed(await Deployment.start(), options);
  }

  async run(fault: Fault): Promise<Trial> {
    const { timeline } = this.deployment;
    const start = Date.now();
    const trial: Trial = {
      fault,
      faultAt: start,
      operations: [],
      events: [],
      anomalies: [],
      violations: [],
      timeline: [],
    };
    try {
      await this.conduct(trial);
    } catch (error) {
      trial.violations.push({ kind: 'unfinished', detail: String(error) });
    }
    this.isBroken = trial.violations.some(({ kind }) => /unfinished|stalled|hung/.test(kind));
    trial.timeline = timeline.since(0);
    timeline.dropBefore(start);
    return trial;
  }

  async stop(): Promise<void> {
    for (const app of Object.values(this.apps)) app.signal('SIGKILL');
    await this.deployment.stop();
  }

  private async conduct(trial: Trial): Promise<void> {
    const { deployment, apps, options } = this;
    const prefix = `t${++this.trials}:`;
    await Promise.all([apps.main.started, apps.other.started]);
    await apps.other.ask('start', prefix);
    await apps.main.ask('start', prefix);
    const stalledBefore = await this.findStalled('before the fault');
    const roles = await deployment.recover();

    await apps.main.ask('rush', RUSH_MS);
    await sleep(RUSH_MS / 2);
    trial.faultAt = Date.now();
    await this.inject(trial, roles);
    await deployment.recover();
    const recoveredAt = Date.now();
    deployment.timeline.add('RECOVERY', 'the deployment is whole');

    const stalled = [...stalledBefore, ...(await this.findStalled('after the recovery'))];
    trial.operations = [...(await apps.main.ask('stop')), ...(await apps.other.ask('stop'))];
    await deployment.network.remember();
    const [master] = (await deployment.recover()).master;
    const found = await this.auditor.audit(prefix, trial.operations, master.probe);
    trial.anomalies = [
      ...stalled,
      ...found,
      ...checkOutcomes(trial.operations, options.settings.commandTimeout),
      ...(await this.checkLossReports(trial, found)),
    ];

    const isCalm = !deployment.timeline
      .since(trial.faultAt)
      .some((entry) => isSecondFault(entry, trial.faultAt));
    const { isPlanned, destroysData } = trial.fault.kind;
    const first = trial.events.find(({ type }) => /^(writes-lost|failover-started)$/.test(type));
    const wasEmptyInUse = destroysData && first?.type === 'writes-lost';
    const circumstances = {
      isPlanned: isPlanned && isCalm,
      destroysData,
      wasEmptyInUse,
      recoveredAt,
    };
    trial.violations = judge(trial.anomalies, options.settings, circumstances);
  }

  private async inject({ fault, faultAt }: Trial, roles: Roles): Promise<void> {
    const { deployment, apps } = this;
    const { network, timeline } = deployment;
    const title = `${fault.name} ${JSON.stringify(fault.parameters)}`;
    timeline.add('FAULT', `#${fault.number} ${title}; the master is ${roles.master[0].name}`);
    await fault.kind.inject(
      {
        ...roles,
        deployment,
        network,
        async reach({ after, ms }) {
          if (after) await timeline.waitFor(after, faultAt, LONGEST_FAULT_MS);
          await sleep(ms);
        },
        signalApp(signal) {
          apps.main.signal(signal);
          timeline.add('FAULT', `${signal} app-main`);
        },
      },
      fault.parameters,
    );
    await network.heal();
  }

  private async findStalled(when: string): Promise<Anomaly[]> {
    const stalled = await Promise.all(
      Object.values(this.apps).map((app) => app.ask('findStalled')),
    );
    return stalled
      .flat()
      .map((name) => ({ kind: 'stalled', detail: `${name} stood still ${when}` }));
  }

  private async checkLossReports(trial: Trial, found: Anomaly[]): Promise<Anomaly[]> {
    const lost = found.filter(({ kind }) => kind === 'lost').map(({ operation }) => operation!);
    const check = (): Anomaly[] => {
      trial.events.push(...this.apps.main.takeEvents());
      return checkLossReports(lost, trial.events, this.lostEarlier);
    };
    if (check().some(({ kind }) => kind === 'loss-unreported')) {
      await this.deployment.timeline.waitFor('event writes-lost', Date.now(), LOSS_REPORT_MS);
    }
    const anomalies = check();
    this.lostEarlier = lost;
    return anomalies;
  }
}

/**
 * A busy machine adds faults of its own to a planned failover: Sentinel takes the master for dead,
 * or an app stands still from the election to the promotion, as in `planned-app-frozen`.
 */
function isSecondFault({ at, text }: Entry, faultAt: number): boolean {
  const stall = Number(/^the event loop stood still for (\d+)/.exec(text)?.[1]);
  return (
    text.startsWith('+odown') || (stall >= PROMOTION_MS && at - stall < faultAt + 2 * PROMOTION_MS)
  );
}
