import { formatAddress } from '../../options/address.js';
import type { Access, SentinelSource } from '../../options/settings.js';
import type { Command } from '../command.js';
import { UsageError } from '../flags.js';
import { Dialer } from '../dialer.js';
import type { Printer } from '../printer.js';
import { absenceOf, bestOf, survey, monitorsOf } from '../survey.js';
import { readSettings, TARGET_FLAGS } from '../target-flags.js';
import { awaitReplicas } from './await-replicas.js';
import { type FailoverMode, FailoverRequest, type FailoverResult } from './failover-request.js';
import { Timeline } from './timeline.js';

/** Longer than Sentinel's default failover-timeout, so that its own verdict comes first. */
const DEFAULT_WAIT_MS = 300_000;

export const failover: Command = {
  summary: 'Asks Sentinel to promote a replica, and prints the timeline.',
  failsWhen: 'Sentinel refuses or aborts, or the outcome is unknown',
  flags: {
    ...TARGET_FLAGS,
    wait: { value: 'duration', help: 'how long to follow the failover (5m)' },
    force: { help: 'do not have the master hand over, where the sentinels could (Valkey 9)' },
  },

  run(flags, output) {
    const { source, access } = readSettings(flags, output);
    if (source.kind !== 'sentinel') {
      throw new UsageError('A failover needs sentinels, but the URL names a single server.');
    }
    const waitMs = flags.duration('wait') ?? DEFAULT_WAIT_MS;
    return new Dialer(flags.duration('timeout')).use((dialer) =>
      failOver(dialer, source, access, waitMs, flags.has('force'), output),
    );
  },
};

async function failOver(
  dialer: Dialer,
  source: SentinelSource,
  access: Access,
  waitMs: number,
  isForced: boolean,
  output: Printer,
): Promise<boolean> {
  const { masterName } = source;
  const probes = await survey(dialer, source);
  const monitors = monitorsOf(probes, masterName);
  const leader = bestOf(monitors);
  if (!leader) throw absenceOf(probes, masterName);

  const timeline = new Timeline(masterName, ({ ms, sentinel, event, detail }) =>
    output.text(`${String(ms).padStart(7)} ms  ${sentinel}  ${event.padEnd(30)}  ${detail}`),
  );
  const hears = await Promise.all(
    monitors.map((one) => timeline.listen(dialer, one).catch(() => true)),
  );
  if (hears.includes(false)) {
    output.note('The sentinel user may not subscribe to every event, so the timeline has gaps.');
  }

  const risk = await awaitReplicas(dialer, source, access, leader.report, waitMs);
  if (risk) output.note(risk);

  const from = leader.report.master;
  const request = new FailoverRequest(dialer, masterName, leader, monitors, waitMs);
  let mode: FailoverMode = !isForced && (await request.canCoordinate()) ? 'coordinated' : 'forced';
  let result: FailoverResult = { outcome: 'refused', reason: 'A failover is already in progress.' };
  if (!(await request.hasAnotherBegun())) {
    output.text(
      `Asking ${formatAddress(leader.endpoint)} to fail over ${masterName} from ${formatAddress(from)}.`,
    );
    timeline.start();
    result = await request.run(mode);
    if (mode === 'coordinated' && (result.outcome === 'refused' || result.outcome === 'aborted')) {
      output.note(`${result.reason} That was a coordinated failover; trying a forced one.`);
      mode = 'forced';
      result = await request.run(mode);
    }
  }

  const ms = timeline.elapsed();
  const ok = result.outcome === 'completed';
  if (result.outcome === 'completed') {
    output.text(`The master is ${formatAddress(result.to)}; the sentinels agreed after ${ms} ms.`);
  } else {
    output.note(result.reason);
  }
  output.json({ ok, masterName, from, mode, ...result, ms, timeline: timeline.entries });
  return ok;
}
