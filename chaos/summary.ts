import type { Trial } from './testbed.js';

const anomalies = (kind: string) => (trial: Trial) =>
  trial.anomalies.filter((anomaly) => anomaly.kind === kind).length;
const events = (type: string) => (trial: Trial) =>
  trial.events.filter((event) => event.type === type).length;

const SUMS: Record<string, (trial: Trial) => number> = {
  faults: () => 1,
  failed: ({ violations }) => Number(violations.length > 0),
  failovers: events('master-changed'),
  calls: ({ operations }) => operations.filter(({ name }) => name !== 'hear').length,
  lost: anomalies('lost'),
  'writes-lost': events('writes-lost'),
  rejected: ({ anomalies }) =>
    anomalies.filter(({ kind, operation }) => kind === 'rejected' && !operation!.isUnprotected)
      .length,
  'messages lost': anomalies('message-lost'),
};

/** A lock's call lasts as long as its wait and its work, which is no pause. */
const longestCall = ({ operations }: Trial): number =>
  operations
    .filter(({ name }) => name !== 'lock')
    .reduce((most, { start, end = start }) => Math.max(most, end - start), 0);

/** What happened in each kind of fault, whether or not the settings allow it. */
export class Summary {
  private readonly rows = new Map<string, { sums: number[]; pauses: number[] }>();

  add(trial: Trial): void {
    for (const name of [trial.fault.name, 'all']) {
      const { sums, pauses } = this.rows.get(name) ?? { sums: [], pauses: [] };
      this.rows.set(name, {
        sums: Object.values(SUMS).map((count, column) => (sums[column] ?? 0) + count(trial)),
        pauses: [...pauses, longestCall(trial)].sort((a, b) => a - b),
      });
    }
  }

  toString(): string {
    const names = [...this.rows.keys()].filter((name) => name !== 'all').sort();
    const table = [
      ['', ...Object.keys(SUMS), 'median pause', 'longest'],
      ...[...names, 'all'].map((name) => {
        const { sums, pauses } = this.rows.get(name)!;
        const times = [pauses[pauses.length >> 1]!, pauses.at(-1)!];
        return [name, ...sums.map(String), ...times.map((ms) => `${(ms / 1000).toFixed(1)} s`)];
      }),
    ];
    const pad = (cell: string, column: number): string => {
      const width = Math.max(...table.map((row) => row[column]!.length));
      return column === 0 ? cell.padEnd(width) : cell.padStart(width);
    };
    return table.map((row) => row.map(pad).join('  ')).join('\n');
  }
}
