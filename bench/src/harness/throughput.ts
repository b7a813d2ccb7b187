export interface Contender {
  name: string;
  /** One call. `serial` counts up from 0 in each round. */
  call: (serial: number) => Promise<unknown>;
}

// Many short rounds, since a shared machine's speed drifts from one second to the next.
const ROUNDS = 15;
const ROUND_MS = 350;
const WARM_UP_MS = 400;
const MAX_CALLS = 20_000_000;

/** Calls a second, with `inFlight` callers that each wait for their reply. */
export async function measure({ call }: Contender, inFlight: number, ms: number): Promise<number> {
  const start = performance.now();
  let serial = 0;
  let isOver = false;
  await Promise.all(
    Array.from({ length: inFlight }, async () => {
      while (!isOver) {
        await call(serial++);
        // The clock, not a timer: calls that never wait for a socket would starve one.
        if (serial % 64 === 0) isOver = serial >= MAX_CALLS || performance.now() - start >= ms;
      }
    }),
  );
  return (serial / (performance.now() - start)) * 1000;
}

/** Each contender's median rate. They take turns, and each round starts with another. */
export async function compare(
  contenders: Contender[],
  inFlight: number,
): Promise<Record<string, number>> {
  const rates = new Map(contenders.map((contender) => [contender, [] as number[]]));
  for (const contender of contenders) await measure(contender, inFlight, WARM_UP_MS);
  for (let round = 0; round < ROUNDS; round++) {
    const first = round % contenders.length;
    for (const contender of [...contenders.slice(first), ...contenders.slice(0, first)]) {
      rates.get(contender)!.push(await measure(contender, inFlight, ROUND_MS));
    }
  }
  return Object.fromEntries([...rates].map(([{ name }, values]) => [name, median(values)]));
}

export function median(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return (sorted[Math.floor(middle)]! + sorted[Math.ceil(middle)]!) / 2;
}
