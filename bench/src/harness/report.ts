type Cell = string | number | undefined;

/** Prints a Markdown table, ready for docs/benchmarks.md. */
export function printTable(head: string[], rows: Cell[][]): void {
  const text = (cell: Cell): string =>
    typeof cell === 'number' ? Math.round(cell).toLocaleString('en-US') : (cell ?? '');
  const lines = [head, head.map(() => '---'), ...rows].map((row) => row.map(text));
  const widths = head.map((_, column) => Math.max(...lines.map((row) => row[column]!.length)));
  console.log();
  for (const row of lines) {
    console.log(`| ${row.map((cell, column) => cell.padEnd(widths[column]!)).join(' | ')} |`);
  }
  console.log();
}

/** Prints a figure against its target. A miss makes the run exit with 1. */
export function printTarget(
  what: string,
  value: number,
  target: { atLeast: number } | { atMost: number },
): void {
  const isMet = 'atLeast' in target ? value >= target.atLeast : value <= target.atMost;
  const bound = 'atLeast' in target ? `at least ${target.atLeast}` : `at most ${target.atMost}`;
  console.log(`${isMet ? 'met   ' : 'MISSED'} ${what}: ${value.toFixed(2)} (${bound})`);
  if (!isMet) process.exitCode = 1;
}
