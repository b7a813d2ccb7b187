import type { CommandArgs } from './command-table.js';

/** Where a run of keys lies, as `COMMAND INFO` tells it. Positions count the command's name as 0. */
export interface KeySpec {
  begin: { index: number } | { keyword: string; startfrom: number };
  find:
    | { lastkey: number; keystep: number; limit: number }
    | { keynumidx: number; firstkey: number; keystep: number };
}

/** A command or a subcommand, as the server describes it. */
export interface ServerCommand {
  arity: number;
  flags: string[];
  /** Empty if it has no keys, or if the server cannot say where all of them are. */
  keySpecs: KeySpec[];
  subcommands: Map<string, ServerCommand>;
}

type CommandInfoReply = [
  name: string,
  arity: number,
  flags: string[],
  first: number,
  last: number,
  step: number,
  categories?: unknown,
  tips?: unknown,
  keySpecs?: unknown[][],
  subcommands?: CommandInfoReply[],
];

/** Reads one entry of the reply to `COMMAND INFO`. */
export function parseServerCommand(entry: unknown): ServerCommand {
  const [, arity, flags, first, last, keystep, , , given, subcommands = []] =
    entry as CommandInfoReply;
  // Before Redis 7 there is only this range.
  const range = { lastkey: last < 0 ? last : last - first, keystep, limit: 0 };
  const specs =
    given?.map(parseKeySpec) ?? (first > 0 ? [{ begin: { index: first }, find: range }] : []);
  // A module may find its keys by code of its own, and declare only the first.
  const isFixed = (spec: KeySpec): boolean => 'index' in spec.begin && 'lastkey' in spec.find;
  const isComplete =
    specs.every((spec) => spec !== undefined) &&
    !(flags.includes('movablekeys') && specs.every(isFixed));
  return {
    arity,
    flags,
    keySpecs: isComplete ? specs : [],
    subcommands: new Map(
      subcommands.map((sub) => [sub[0].split('|')[1]!.toLowerCase(), parseServerCommand(sub)]),
    ),
  };
}

function parseKeySpec(pairs: unknown[]): KeySpec | undefined {
  const { flags, begin_search, find_keys } = fieldsOf(pairs);
  const [begin, find] = [fieldsOf(begin_search), fieldsOf(find_keys)];
  const isUsable =
    ['index', 'keyword'].includes(begin.type as string) &&
    ['range', 'keynum'].includes(find.type as string) &&
    !(flags as string[]).some((flag) => flag === 'incomplete' || flag === 'not_key');
  return isUsable
    ? ({ begin: fieldsOf(begin.spec), find: fieldsOf(find.spec) } as KeySpec)
    : undefined;
}

function fieldsOf(reply: unknown): Record<string, unknown> {
  const pairs = reply as unknown[];
  return Object.fromEntries(
    pairs.flatMap((name, at) => (at % 2 ? [] : [[String(name), pairs[at + 1]]])),
  );
}

/** Which of a command's arguments are keys. */
export function keyIndexesBy(specs: readonly KeySpec[], args: CommandArgs): number[] {
  const indexes = new Set<number>();
  for (const { begin, find } of specs) {
    let first = 'index' in begin ? begin.index - 1 : afterKeyword(begin, args);
    if (first < 0) continue;
    let last: number;
    if ('keynumidx' in find) {
      const count = Number(args[first + find.keynumidx]);
      first += find.firstkey;
      last = first + (count - 1) * find.keystep;
    } else if (find.lastkey >= 0) last = first + find.lastkey;
    else if (find.limit > 1) last = first + Math.floor((args.length - first) / find.limit) - 1;
    else last = args.length + find.lastkey;

    const step = Math.max(find.keystep, 1);
    for (let at = first; at <= last && at < args.length; at += step) indexes.add(at);
  }
  return [...indexes];
}

/** A negative `startfrom` searches from the end. */
function afterKeyword(
  { keyword, startfrom }: { keyword: string; startfrom: number },
  args: CommandArgs,
): number {
  const step = startfrom > 0 ? 1 : -1;
  const from = startfrom > 0 ? startfrom - 1 : args.length + startfrom;
  for (let at = from; at >= 0 && at < args.length; at += step) {
    if (String(args[at]).toUpperCase() === keyword.toUpperCase()) return at + 1;
  }
  return -1;
}
