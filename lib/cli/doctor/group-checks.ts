import { formatAddress } from '../../options/address.js';
import { parsePairs } from '../../wire/resp.js';
import type { Dialer } from '../dialer.js';
import { count } from '../output.js';
import { distinct, type Witness } from '../survey.js';
import { about, type Finding } from './finding.js';

const SAFE_SENTINEL_COUNT = 3;

type Say = ReturnType<typeof about>;

/** Whether the sentinels, taken together, could carry out a failover that clients ride out. */
export async function checkGroup(
  dialer: Dialer,
  masterName: string,
  witnesses: readonly Witness[],
  commandTimeout: number,
): Promise<Finding[]> {
  const say = about(`group ${masterName}`);
  if (witnesses.length === 0) {
    return [say.unchecked('agreement', 'the group or its data nodes: no sentinel named a master')];
  }
  return [
    checkAgreement(say, witnesses),
    ...checkMasterState(say, witnesses),
    await checkQuorum(say, dialer, masterName, witnesses),
    await checkSentinelCount(say, dialer, masterName, witnesses),
    checkDownAfter(say, witnesses, commandTimeout),
  ];
}

function checkAgreement(say: Say, witnesses: readonly Witness[]): Finding {
  const masters = distinct(witnesses.map(({ report }) => report.master));
  if (masters.length === 1) {
    return say.ok('agreement', `every sentinel that answered names ${formatAddress(masters[0]!)}`);
  }
  const claims = witnesses.map(
    ({ endpoint, report }) =>
      `${formatAddress(endpoint)} names ${formatAddress(report.master)} (epoch ${report.epoch})`,
  );
  return say.failure(
    'agreement',
    `the sentinels disagree: ${claims.join(', ')}`,
    'if this lasts beyond a failover, check that they reach each other and are of one deployment',
  );
}

function checkMasterState(say: Say, witnesses: readonly Witness[]): Finding[] {
  if (witnesses.some(({ report }) => report.isPromoting)) {
    return [say.warning('master-state', 'a failover is in progress', 'look again when it is over')];
  }
  const doubters = witnesses.filter(({ report }) => report.isMasterDown);
  if (doubters.length === 0) return [];
  const names = doubters.map(({ endpoint }) => formatAddress(endpoint)).join(', ');
  const fix = "if it runs, check the sentinels' route to it, and their auth-user and auth-pass";
  return [say.failure('master-state', `the master is down in the eyes of ${names}`, fix)];
}

async function checkQuorum(
  say: Say,
  dialer: Dialer,
  masterName: string,
  witnesses: readonly Witness[],
): Promise<Finding> {
  const replies = await askAll(dialer, witnesses, 'CKQUORUM', masterName);
  const errors = replies.filter((reply) => reply instanceof Error);
  const shortfall = errors.find(({ message }) => message.startsWith('NOQUORUM'));
  if (shortfall) {
    const fix = 'bring back the missing sentinels, let them reach each other, or lower the quorum';
    return say.failure('quorum', `a failover could not be agreed (${shortfall.message})`, fix);
  }
  return errors.length < replies.length
    ? say.ok('quorum', `enough sentinels are up for the quorum of ${witnesses[0]!.report.quorum}`)
    : say.unchecked('quorum', 'the quorum', 'allow +sentinel|ckquorum for the sentinel user');
}

/** By the sentinels' own count, which holds even where their peers cannot be listed or reached. */
async function checkSentinelCount(
  say: Say,
  dialer: Dialer,
  masterName: string,
  witnesses: readonly Witness[],
): Promise<Finding> {
  const states = (await askAll(dialer, witnesses, 'MASTER', masterName)).filter(Array.isArray);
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

function checkDownAfter(say: Say, witnesses: readonly Witness[], commandTimeout: number): Finding {
  const downAfter = Math.max(...witnesses.map(({ report }) => report.downAfterMs));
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
  witnesses: readonly Witness[],
  ...question: string[]
): Promise<unknown[]> {
  return Promise.all(
    witnesses.map(({ connection }) =>
      dialer.ask(connection, 'SENTINEL', ...question).catch((error: unknown) => error),
    ),
  );
}
