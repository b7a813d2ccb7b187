import type { RedisSentinelError } from '../errors.js';
import { type Address, formatAddress, sameAddress } from '../options/address.js';
import type { SentinelSource } from '../options/settings.js';
import { decide, NO_DECISION } from '../topology/decide.js';
import { explainAbsence } from '../topology/explain-absence.js';
import { type GroupReport, type Observation, observe } from '../topology/observe.js';
import { ConnectFailure } from '../wire/connect-failure.js';
import type { Connection } from '../wire/connection.js';
import { parsePairs } from '../wire/resp.js';
import type { Endpoint } from '../wire/socket.js';
import type { Dialer } from './dialer.js';

/** What came of asking one sentinel. It has either a connection or a failure. */
export interface SentinelProbe {
  endpoint: Endpoint;
  /** False for one that only its peers named. */
  isListed: boolean;
  id?: string;
  connection?: Connection;
  failure?: ConnectFailure;
  /** By master name. */
  observations: Map<string, Observation>;
}

/** A sentinel that monitors the group in question. */
export interface Monitor {
  endpoint: Endpoint;
  connection: Connection;
  report: GroupReport;
}

/** Asks the listed sentinels, and then those that they name, about one group or about all. */
export async function survey(
  dialer: Dialer,
  source: SentinelSource,
  scope: 'one group' | 'every group' = 'one group',
): Promise<SentinelProbe[]> {
  async function probe(endpoint: Endpoint, isListed: boolean): Promise<SentinelProbe> {
    const blank = { endpoint, isListed, observations: new Map<string, Observation>() };
    const { access, masterName } = source;
    const connection = await dialer.open(endpoint, { kind: 'sentinel', access, pushes: true });
    if (connection instanceof ConnectFailure) return { ...blank, failure: connection };
    try {
      const id = await dialer.ask(connection, 'SENTINEL', 'MYID');
      const names = scope === 'every group' ? await groupNames(dialer, connection) : undefined;
      const observations = new Map<string, Observation>();
      for (const name of names ?? [masterName]) {
        observations.set(name, await dialer.inTime(observe(connection, name)));
      }
      return { ...blank, connection, observations, id: typeof id === 'string' ? id : undefined };
    } catch (error) {
      return { ...blank, failure: new ConnectFailure('greeting', (error as Error).message) };
    }
  }

  const listed = await Promise.all(source.sentinels.map((endpoint) => probe(endpoint, true)));
  const unlisted = listed
    .flatMap(({ observations }) => [...observations.values()])
    .flatMap((seen) => (seen.kind === 'report' ? seen.report.peers : []))
    .filter((peer) => !listed.some((known) => isPeer(source, known, peer)))
    .map((peer) => locate(source, peer));
  const learned = await Promise.all(distinct(unlisted).map((endpoint) => probe(endpoint, false)));
  return [...listed, ...learned];
}

/** Nothing if the ACL forbids the question. */
async function groupNames(dialer: Dialer, sentinel: Connection): Promise<string[] | undefined> {
  const masters = await dialer.ask(sentinel, 'SENTINEL', 'MASTERS');
  return Array.isArray(masters) ? masters.map((one) => parsePairs(one).name ?? '') : undefined;
}

export function isPeer(
  source: SentinelSource,
  probe: SentinelProbe,
  peer: GroupReport['peers'][number],
): boolean {
  return probe.id === peer.id || sameAddress(probe.endpoint, locate(source, peer));
}

export function monitorsOf(probes: readonly SentinelProbe[], masterName: string): Monitor[] {
  return probes.flatMap(({ endpoint, connection, observations }) => {
    const seen = observations.get(masterName);
    return connection && seen?.kind === 'report'
      ? [{ endpoint, connection, report: seen.report }]
      : [];
  });
}

/** A monitor whose word a client would take. */
export function bestOf(monitors: readonly Monitor[]): Monitor | undefined {
  const claims = monitors.map(({ report }) => report);
  const { master, epoch } = decide(NO_DECISION, { claims, sentinels: claims.length, now: 0 });
  return monitors.find(
    ({ report }) => report.epoch === epoch && sameAddress(report.master, master),
  );
}

/** The error that an app would start with. */
export function absenceOf(
  probes: readonly SentinelProbe[],
  masterName: string,
): RedisSentinelError {
  const watchers = probes.map((probe) => ({ ...probe, explainSilence: () => probe.failure }));
  return explainAbsence(masterName, watchers).error;
}

export function locate(source: SentinelSource, { host, port }: Address): Endpoint {
  const announced = { host, port };
  const mapped = source.natMap?.(announced);
  return mapped && !sameAddress(mapped, announced) ? { ...mapped, announced } : announced;
}

export function distinct<T extends Address>(addresses: readonly T[]): T[] {
  return [...new Map(addresses.map((address) => [formatAddress(address), address])).values()];
}
