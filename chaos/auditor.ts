import type { Redis } from 'ioredis';
import type { Anomaly, Operation } from './checker/history.js';
import type { Workload } from './workloads/workload.js';

interface Audited {
  prefix: string;
  operations: Operation[];
  anomalies: Anomaly[];
}

const identity = ({ kind, operation }: Anomaly): string => `${kind} ${operation?.id}`;

/**
 * Audits each fault's keys twice, after that fault and after the next, which finds writes that land
 * late or vanish late. Then it deletes them, so that a long run costs no more than a short one.
 */
export class Auditor {
  private last?: Audited;

  constructor(private readonly workloads: Workload[]) {}

  async audit(prefix: string, operations: Operation[], master: Redis): Promise<Anomaly[]> {
    const anomalies = await this.find({ prefix, operations }, master);
    const late = this.last ? await this.findLate(this.last, master) : [];
    const keys = this.last ? await master.keys(`*${this.last.prefix}*`) : [];
    if (keys.length > 0) await master.del(keys);
    this.last = { prefix, operations, anomalies };
    return [...late, ...anomalies];
  }

  private async findLate(last: Audited, master: Redis): Promise<Anomaly[]> {
    const known = new Set(last.anomalies.map(identity));
    return (await this.find(last, master)).filter((anomaly) => !known.has(identity(anomaly)));
  }

  private async find(
    { prefix, operations }: Omit<Audited, 'anomalies'>,
    master: Redis,
  ): Promise<Anomaly[]> {
    const audits = this.workloads.map((workload) => {
      const own = operations.filter((operation) => operation.workload === workload.name);
      return workload.audit(own, master, prefix);
    });
    return (await Promise.all(audits)).flat();
  }
}
