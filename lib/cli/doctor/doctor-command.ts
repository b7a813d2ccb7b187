import type { ClientSettings } from '../../options/settings.js';
import type { Command } from '../command.js';
import { Dialer } from '../dialer.js';
import { count } from '../printer.js';
import { bestOf, survey, monitorsOf } from '../survey.js';
import { readSettings, TARGET_FLAGS } from '../target-flags.js';
import { withVariableNames } from '../variable-names.js';
import type { Finding } from './finding.js';
import { checkGroup } from './group-checks.js';
import { NodeChecks } from './node-checks.js';
import { checkSentinel } from './sentinel-checks.js';

const LABELS = { ok: 'ok', warning: 'WARN', failure: 'FAIL', unchecked: '?' };

export const doctor: Command = {
  summary: "Walks a client's path, and says where it breaks and how to mend it. Changes nothing.",
  failsWhen: 'a check fails',
  flags: {
    ...TARGET_FLAGS,
    'command-timeout': { value: 'duration', help: "the app's commandTimeout (15s)" },
    'wait-for-replicas': { value: 'auto|number', help: "the app's waitForReplicas (0)" },
    'cache-only': { help: 'it holds nothing that may not be lost' },
    strict: { help: 'count a warning as a failure, unless it is advisory' },
  },

  async run(flags, output) {
    const settings = readSettings(flags, output, {
      commandTimeout: flags.duration('command-timeout'),
      waitForReplicas:
        flags.text('wait-for-replicas') === 'auto' ? 'auto' : flags.integer('wait-for-replicas'),
    });
    const findings = await new Dialer(flags.duration('timeout')).use((dialer) =>
      examine(dialer, settings, flags.has('cache-only')),
    );
    for (const finding of findings) finding.fix &&= withVariableNames(finding.fix);

    const total = (status: Finding['status']): number =>
      findings.filter((finding) => finding.status === status).length;
    const isRisky = findings.some(({ status, advisory }) => status === 'warning' && !advisory);
    const ok = total('failure') === 0 && !(flags.has('strict') && isRisky);
    output.text(render(findings));
    output.text(
      `\n${count(total('failure'), 'failure')}, ${count(total('warning'), 'warning')}, ` +
        `${total('unchecked')} not checked.`,
    );
    output.json({ ok, findings });
    return ok;
  },
};

async function examine(
  dialer: Dialer,
  settings: ClientSettings,
  isCacheOnly: boolean,
): Promise<Finding[]> {
  const { source } = settings;
  const nodes = new NodeChecks(dialer, settings, isCacheOnly);
  if (source.kind === 'server') return nodes.checkServer(source.server);

  const probes = await survey(dialer, source);
  const monitors = monitorsOf(probes, source.masterName);
  const best = bestOf(monitors)?.report;
  const findings = await Promise.all([
    ...probes.map((probe) => checkSentinel(dialer, probe, source)),
    checkGroup(dialer, source.masterName, monitors, settings.commandTimeout),
    best ? nodes.checkGroup(source, best) : Promise.resolve([]),
  ]);
  return findings.flat();
}

function render(findings: Finding[]): string {
  const subjects = new Set(findings.map(({ subject }) => subject));
  const line = ({ status, check, message, fix, advisory }: Finding): string =>
    `  ${LABELS[status].padEnd(4)}  ${check}${advisory ? ' (advisory)' : ''}: ${message}${fix ? `\n        fix: ${fix}` : ''}`;
  return [...subjects]
    .flatMap((subject) => [subject, ...findings.filter((one) => one.subject === subject).map(line)])
    .join('\n');
}
