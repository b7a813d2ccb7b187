/** Standard output carries the result, as text or as one line of JSON. The rest goes to stderr. */
export class Printer {
  constructor(readonly isJson: boolean) {}

  text(text: string): void {
    if (!this.isJson) process.stdout.write(`${printable(text)}\n`);
  }

  json(result: { ok: boolean } & Record<string, unknown>): void {
    if (this.isJson) process.stdout.write(`${JSON.stringify(result)}\n`);
  }

  note(text: string): void {
    process.stderr.write(`${printable(text)}\n`);
  }
}

/** Names and errors come from servers, and must not steer the terminal. */
const printable = (text: string): string => text.replace(/[^\P{Cc}\n]/gu, '?');

/** Indented rows with aligned columns. */
export function table(rows: readonly string[][]): string {
  const width = (column: number): number =>
    Math.max(...rows.map((row) => row[column]?.length ?? 0));
  return rows
    .map((row) => `  ${row.map((cell, column) => cell.padEnd(width(column))).join('  ')}`.trimEnd())
    .join('\n');
}

export const count = (amount: number, noun: string): string =>
  `${amount} ${noun}${amount === 1 ? '' : 's'}`;
