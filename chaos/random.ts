import { createHash } from 'node:crypto';

/** Choices that depend only on the seed. */
export class Random {
  private draws = 0;

  constructor(private readonly seed: string) {}

  /** Both bounds are included. */
  between(least: number, most: number): number {
    const bytes = createHash('sha256').update(`${this.seed} ${this.draws++}`).digest();
    return least + (bytes.readUInt32BE() % (most - least + 1));
  }

  pick<const T>(choices: readonly T[]): T {
    return choices[this.between(0, choices.length - 1)]!;
  }

  shuffle<T>(items: readonly T[]): T[] {
    const left = [...items];
    return items.map(() => left.splice(this.between(0, left.length - 1), 1)[0]!);
  }
}
