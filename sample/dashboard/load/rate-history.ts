export const BUCKET_MS = 500;
const BUCKETS = 60;

const bucketAt = (time: number): number => Math.floor(time / BUCKET_MS);

/** Counts what happened in each half second of the last half minute. */
export class RateHistory {
  private readonly counts = new Map<number, number>();

  /** Also with `0`, which tells a pause from a time without load. */
  add(count: number): void {
    const bucket = bucketAt(Date.now());
    this.counts.set(bucket, (this.counts.get(bucket) ?? 0) + count);
    if (this.counts.size > BUCKETS + 2) this.counts.delete(this.counts.keys().next().value!);
  }

  /** Rates per second, oldest first, up to the last whole bucket before `now`. */
  ratesAt(now: number): (number | null)[] {
    return Array.from({ length: BUCKETS }, (_, index) => {
      const bucket = bucketAt(now) - BUCKETS + index;
      // The bucket in which the load began would look like a dip.
      const count = this.counts.has(bucket - 1) ? this.counts.get(bucket) : undefined;
      return count === undefined ? null : (count * 1_000) / BUCKET_MS;
    });
  }
}
