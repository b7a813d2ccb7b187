import { formatAddress } from '../../options/address.js';
import { parsePairs } from '../../wire/resp.js';
import type { Dialer } from '../dialer.js';
import { count } from '../printer.js';
import { distinct, type Monitor } from '../survey.js';
import { about, type Finding } from './finding.js';

const SAFE_SENTINEL_COUNT = 3;

type Findings = ReturnType<typeof about>;

/** Whether the sentinels, taken together, could carry out a failover that clients ride out. */
export async function checkGroup(
  dialer: Dialer,
  masterName: string,
  monitors: readonly Monitor[],
  commandTimeout: number,
): Promise<Finding[]> {
  const say = about(`group ${masterName}`);
  if (monitors.length === 0) {
    return [say.unchecked('agreement', 'the group or its data nodes: no sentinel named a master')];
  }
  return [
    checkAgreement(say, monitors),
    ...checkMasterState(say, monitors),
    await checkQuorum(say, dialer, masterName, monitors),
    await checkSentinelCount(say, dialer, masterName, monitors),
    checkDownAfter(say, monitors, commandTimeout),
  ];
}

function checkAgreement(say: Findings, monitors: readonly Monitor[]): Finding {
  const masters = distinct(monitors.map(({ report }) => report.master));
  if (masters.length === 1) {
    return say.ok('agreement', `every sentinel that answered names ${formatAddress(masters[0]!)}`);
  }
  const claims = monitors.map(
    ({ endpoint, report }) =>
      `${formatAddress(endpoint)} names ${formatAddress(report.master)} (epoch ${report.epoch})`,
  );
  return say.failure(
    'agreement',
    `the sentinels disagree: ${claims.join(', ')}`,
    'if this lasts beyond a failover, check that they reach each other and are of one deployment',
  );
}

function checkMasterState(say: Findings, monitors: readonly Monitor[]): Finding[] {
  if (monitors.some(({ report }) => report.isPromoting)) {
    return [say.warning('master-state', 'a failover is in progress', 'look again when it is over')];
  }
  const reporters = monitors.filter(({ report }) => report.isMasterDown);
  if (reporters.length === 0) return [];
  const names = reporters.map(({ endpoint }) => formatAddress(endpoint)).join(', ');
  const fix = "if it runs, check the sentinels' route to it, and their auth-user and auth-pass";
  return [say.failure('master-state', `the master is down in the eyes of ${names}`, fix)];
}

async function checkQuorum(
  say: Findings,
  dialer: Dialer,
  masterName: string,
  monitors: readonly Monitor[],
): Promise<Finding> {
  const replies = await askAll(dialer, monitors, 'CKQUORUM', masterName);
  const errors = replies.filter((reply) => reply instanceof Error);
  const shortfall = errors.find(({ message }) => message.startsWith('NOQUORUM'));
  if (shortfall) {
    const fix = 'bring back the missing sentinels, let them reach each other, or lower the quorum';
    return say.failure('quorum', `a failover could not be agreed (${shortfall.message})`, fix);
  }
  return errors.length < replies.length
    ? say.ok('quorum', `enough sentinels are up for the quorum of ${monitors[0]!.report.quorum}`)
    : say.unchecked('quorum', 'the quorum', 'allow +sentinel|ckquorum for the sentinel user');
}

/** By the sentinels' own count, which holds even where their peers cannot be listed or reached. */
async function checkSentinelCount(
  say: Findings,
  dialer: Dialer,
  masterName: string,
  monitors: readonly Monitor[],
): Promise<Finding> {
  const states = (await askAll(dialer, monitors, 'MASTER', masterName)).filter(Array.isArray);
  const peers = states.map((state) => Number(parsePairs(state)['num-other-sentinels']));
  const total = Math.max(0, ...peers) + 1;
  const message = `it has ${count(total, 'sentinel')}`;
  return total >= SAFE_SENTINEL_COUNT
    ? say.ok('sentinel-count', message)
    : say.warning(
        'sentinel-count',
        `${message}, so losing one rules out a failover`,
        'run three sentinels, on machines that fail independently',
      );
}

function checkDownAfter(
  say: Findings,
  monitors: readonly Monitor[],
  commandTimeout: number,
): Finding {
  const downAfter = Math.max(...monitors.map(({ report }) => report.downAfterMs));
  const message = `down-after-milliseconds is ${downAfter} and commandTimeout is ${commandTimeout}`;
  return downAfter < commandTimeout
    ? say.ok('down-after', message)
    : say.warning(
        'down-after',
        `${message}, so calls fail before a dead master is replaced`,
        'lower down-after-milliseconds on every sentinel, or raise commandTimeout',
      );
}

function askAll(
  dialer: Dialer,
  monitors: readonly Monitor[],
  ...question: string[]
): Promise<unknown[]> {
  return Promise.all(
    monitors.map(({ connection }) =>
      dialer.ask(connection, 'SENTINEL', ...question).catch((error: unknown) => error),
    ),
  );
}
