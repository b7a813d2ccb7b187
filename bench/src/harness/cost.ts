import { type Contender, measure, median } from './throughput.js';

export interface Cost {
  /** Calls a second. */
  rate: number;
  /** The same in each round. */
  rates: number[];
  /** Microseconds of this process's CPU for a call, which other load on the machine changes little. */
  cpu: number;
  /** In milliseconds. */
  p99: number;
}

const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 31);
const ROUND_MS = 80;
const WARM_UP_MS = 300;
/** Timing every call would add to the cost of the quickest. A prime, so as not to follow batches. */
const TIMED_EVERY = 17;

/** Each contender's cost. They take turns in changing order, as each leaves garbage for the next. */
export async function compareCosts(contenders: Contender[], inFlight: number): Promise<Cost[]> {
  const rounds = contenders.map(() => [] as Round[]);
  for (const contender of contenders) await runRound(contender, inFlight, WARM_UP_MS);
  for (let round = 0; round < ROUNDS; round++) {
    for (let turn = 0; turn < contenders.length; turn++) {
      const step = round % 2 === 0 ? turn : contenders.length - turn;
      const at = (round + step) % contenders.length;
      rounds[at]!.push(await runRound(contenders[at]!, inFlight, ROUND_MS));
    }
  }
  return rounds.map((own) => {
    const latencies = own.flatMap((round) => round.latencies).sort((a, b) => a - b);
    const rates = own.map(({ rate }) => rate);
    return {
      rate: median(rates),
      rates,
      cpu: median(own.map(({ cpu }) => cpu)),
      p99: latencies[Math.floor(latencies.length * 0.99)]!,
    };
  });
}

/**
 * Round by round. A shared machine switches between two speeds, and of two medians one may fall in
 * each.
 */
export function ratioOf(cost: Cost, other: Cost): number {
  return median(cost.rates.map((rate, round) => rate / other.rates[round]!));
}

interface Round {
  rate: number;
  cpu: number;
  latencies: number[];
}

async function runRound({ name, call }: Contender, inFlight: number, ms: number): Promise<Round> {
  const latencies: number[] = [];
  let calls = 0;
  const timed = async (serial: number): Promise<void> => {
    const start = performance.now();
    await call(serial);
    latencies.push(performance.now() - start);
  };
  const sampled = (serial: number): Promise<unknown> =>
    calls++ % TIMED_EVERY === 0 ? timed(serial) : call(serial);

  const before = process.cpuUsage();
  const rate = await measure({ name, call: sampled }, inFlight, ms);
  const { user, system } = process.cpuUsage(before);
  return { rate, cpu: (user + system) / calls, latencies };
}
