import type { ClientSettings } from '../../options/settings.js';
import type { Command } from '../command.js';
import { Dialer } from '../dialer.js';
import { count } from '../output.js';
import { bestOf, survey, witnessesOf } from '../survey.js';
import { readSettings, TARGET_FLAGS } from '../target-flags.js';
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
    strict: { help: 'count a warning as a failure' },
  },

  async run(flags, output) {
    const settings = readSettings(flags, { commandTimeout: flags.duration('command-timeout') });
    const findings = await new Dialer(flags.duration('timeout')).use((dialer) =>
      examine(dialer, settings),
    );

    const total = (status: Finding['status']): number =>
      findings.filter((finding) => finding.status === status).length;
    const ok = total('failure') === 0 && !(flags.has('strict') && total('warning') > 0);
    output.text(render(findings));
    output.text(
      `\n${count(total('failure'), 'failure')}, ${count(total('warning'), 'warning')}, ` +
        `${total('unchecked')} not checked.`,
    );
    output.json({ ok, findings });
    return ok;
  },
};

async function examine(dialer: Dialer, settings: ClientSettings): Promise<Finding[]> {
  const { source } = settings;
  const nodes = new NodeChecks(dialer, settings);
  if (source.kind === 'server') return nodes.checkServer(source.server);

  const visits = await survey(dialer, source);
  const witnesses = witnessesOf(visits, source.masterName);
  const best = bestOf(witnesses)?.report;
  const findings = await Promise.all([
    ...visits.map((visit) => checkSentinel(dialer, visit, source)),
    checkGroup(dialer, source.masterName, witnesses, settings.commandTimeout),
    best ? nodes.checkGroup(source, best) : Promise.resolve([]),
  ]);
  return findings.flat();
}

function render(findings: Finding[]): string {
  const subjects = new Set(findings.map(({ subject }) => subject));
  const line = ({ status, check, message, fix }: Finding): string =>
    `  ${LABELS[status].padEnd(4)}  ${check}: ${message}${fix ? `\n        fix: ${fix}` : ''}`;
  return [...subjects]
    .flatMap((subject) => [subject, ...findings.filter((one) => one.subject === subject).map(line)])
    .join('\n');
}
