import { sameAddress } from '../../options/address.js';
import type { ClientSettings, SentinelSource } from '../../options/settings.js';
import type { GroupReport, ReplicaReport } from '../../topology/observe.js';
import { ConnectFailure, describeEndpoint } from '../../wire/connect-failure.js';
import type { Fields } from '../../wire/resp.js';
import type { Endpoint } from '../../wire/socket.js';
import type { Dialer } from '../dialer.js';
import { count } from '../printer.js';
import { locate } from '../survey.js';
import { checkEviction, checkSplitBrain } from './data-checks.js';
import { about, connectFinding, type Finding, interrupted } from './finding.js';
import { checkPromotion } from './promotion-checks.js';
import { checkMasterauth, checkReplication, readReplication } from './replication-checks.js';
import { checkDataRights } from './rights-checks.js';
import { describePath } from './sentinel-checks.js';

const ROLE_FIX = 'Sentinel mends this some ten seconds after a failover; if it lasts, see its log';

interface Examined {
  findings: Finding[];
  /** Its `INFO replication`, if that could be read. */
  info?: Fields;
}

/** Enters each data node as a client would. Any replica may be the next master, so all count. */
export class NodeChecks {
  constructor(
    private readonly dialer: Dialer,
    private readonly settings: ClientSettings,
    private readonly isCacheOnly: boolean,
  ) {}

  async checkServer(endpoint: Endpoint): Promise<Finding[]> {
    return (await this.examine('server', endpoint)).findings;
  }

  async checkGroup(source: SentinelSource, report: GroupReport): Promise<Finding[]> {
    const master = await this.examine('master', locate(source, report.master));
    const known = report.replicas.filter((replica) => !sameAddress(replica, report.master));
    const replicas = await Promise.all(
      known.map((one) => this.checkReplica(source, one, master.info)),
    );

    const candidates = replicas.filter(
      ({ info }, index) => known[index]!.isUp && info?.slave_priority !== '0',
    );
    const group = `group ${source.masterName}`;
    const { ok, warning } = about(group);
    const nodes = [master, ...replicas];
    const infos = nodes.map(({ info }) => info);
    // Without a replica to promote there is no second master.
    const canSplit = candidates.length > 0 && !this.isCacheOnly;
    return [
      candidates.length > 0
        ? ok('replica-count', `${count(candidates.length, 'replica')} up for promotion`)
        : warning(
            'replica-count',
            'the sentinels name no replica that could be promoted',
            'run a replica with a replica-priority above 0',
          ),
      ...(canSplit ? checkSplitBrain(group, infos, this.settings) : []),
      ...nodes.flatMap(({ findings }) => findings),
    ];
  }

  private async checkReplica(
    source: SentinelSource,
    replica: ReplicaReport,
    master?: Fields,
  ): Promise<Examined> {
    const endpoint = locate(source, replica);
    if (replica.isUp) return this.examine('replica', endpoint, master);
    const { warning } = about(`replica ${describeEndpoint(endpoint)}`);
    const fix = 'start it, or if it is gone for good, run SENTINEL RESET on each sentinel in turn';
    return { findings: [warning('replication', 'the sentinels cannot reach it', fix)] };
  }

  private async examine(
    part: 'server' | 'master' | 'replica',
    endpoint: Endpoint,
    master?: Fields,
  ): Promise<Examined> {
    const { dialer, settings } = this;
    const { access, db } = settings;
    const subject = `${part} ${describeEndpoint(endpoint)}`;
    const role = part === 'replica' ? part : 'master';
    const connection = await dialer.open(endpoint, { kind: 'data', access, db, role });
    if (connection instanceof ConnectFailure) {
      const finding = connectFinding(
        subject,
        connection,
        part === 'server' ? 'listed' : 'announced',
      );
      if (finding.check === 'role')
        finding.fix ??= part === 'server' ? 'point url at its master' : ROLE_FIX;
      return { findings: [finding] };
    }

    const findings = [about(subject).ok('connection', describePath(connection, access))];
    let info: Fields | undefined;
    const node = { dialer, connection, subject };
    try {
      if (part !== 'server') {
        info = await readReplication(node);
        if (part === 'replica')
          findings.push(await checkReplication(node, master, settings.maxReplicaLag));
        findings.push(await checkMasterauth(node, access), ...(await checkPromotion(node)));
      }
      if (!this.isCacheOnly) findings.push(...(await checkEviction(node)));
      // Last, because it may leave the connection inside a transaction.
      findings.push(...(await checkDataRights(node, settings)));
    } catch (error) {
      findings.push(...interrupted(subject)(error as Error));
    }
    return { findings, info };
  }
}
