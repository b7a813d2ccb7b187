import type { Command } from 'ioredis';

/** A `$` of an `XREAD`, and the question that tells which entry it stands for now. */
export interface OpenStreamId {
  question: [name: string, ...args: (string | Buffer)[]];
  /** Puts the id in the place of the `$`. An error reply leaves it. */
  pin(reply: unknown): void;
}

/**
 * `$` means "after what is there now". Sent again to another master it would mean a later moment,
 * and miss what came in between.
 */
export function openStreamIds({ name, args }: Command): OpenStreamId[] {
  if (name.toLowerCase() !== 'xread') return [];
  const firstKey = args.findIndex((arg) => String(arg).toUpperCase() === 'STREAMS') + 1;
  const streams = (args.length - firstKey) / 2;
  const open: OpenStreamId[] = [];
  for (let at = firstKey + streams; firstKey > 0 && at < args.length; at++) {
    if (String(args[at]) !== '$') continue;
    open.push({
      question: ['xrevrange', args[at - streams] as string | Buffer, '+', '-', 'COUNT', '1'],
      pin(reply) {
        if (Array.isArray(reply)) args[at] = (reply as [Buffer | string][])[0]?.[0] ?? '0-0';
      },
    });
  }
  return open;
}
