import { hasFlag, list } from '@ioredis/commands';
import type { Command } from 'ioredis';
import { hasOneKey } from '../../wire/ioredis-commands.js';

/** What running a command a second time would do. */
export type Effect =
  /** Nothing. */
  | 'read'
  /** The same as the first time, with the same reply. */
  | 'repeatable'
  /** Nothing, because Redis keeps its reply and gives that again. */
  | 'recorded'
  /** Anything. */
  | 'write';

export interface CommandInfo {
  /** In lower case. */
  name: string;
  effect: Effect;
  isKnown: boolean;
  /** A replica may answer it. */
  onReplica: boolean;
  /** Its reply depends on what is stored, so a later write can change it. */
  observes: boolean;
  /** Its first argument is its only key. */
  hasOneKey: boolean;
  /** It may touch keys that it does not name. */
  isWide: boolean;
  /** A script can run it and get the same reply. */
  isScriptable: boolean;
  /** A full server refuses it, or may refuse what it runs. */
  needsMemory: boolean;
  isSubscription: boolean;
  /** Which arguments are keys, for a command that only the server knows. */
  keysAt?: number[];
  /** Likewise. */
  arity?: number;
  /** Which argument is a cursor. */
  cursorAt?: number;
  /** Which argument says how long to block, and its unit in milliseconds. */
  block?: { at: number; unit: number };
}

export type CommandArgs = Command['args'];
type Refinement = (args: CommandArgs) => Partial<CommandInfo> | false;

const words = (text: string): Set<string> => new Set(text.trim().split(/\s+/));

/** Change nothing, but are about one node, or need what only the master has, as a loaded script. */
const MASTER_READS = words(`
  command echo evalsha_ro info lastsave memory object ping pubsub role time touch unwatch watch`);
const REPEATABLE = words('hmset mset psetex setex');
const WIDE = words(`
  dbsize debug eval eval_ro evalsha evalsha_ro fcall fcall_ro flushall flushdb info keys randomkey
  scan sort sort_ro swapdb wait waitaof`);
/** Writes that reach beyond their keys or their database. */
const NOT_SCRIPTABLE = words('flushall flushdb migrate pfdebug restore-asking swapdb trimslots');
const CURSORS: Record<string, number> = { scan: 0, hscan: 1, sscan: 1, zscan: 1 };
const DECLARES_NO_WRITES = /^#!lua .*\bno-writes\b/;

const upper = (arg: unknown): string => (String(arg).length > 16 ? '' : String(arg).toUpperCase());
const READ: Partial<CommandInfo> = { effect: 'read', observes: true };
const REPEAT: Partial<CommandInfo> = { effect: 'repeatable' };
const REPEAT_OBSERVING: Partial<CommandInfo> = { effect: 'repeatable', observes: true };

const blocksAt = (at: number, unit = 1000): Partial<CommandInfo> => ({
  block: { at, unit },
  onReplica: false,
  isScriptable: false,
});
const blocksLast: Refinement = (args) => blocksAt(args.length - 1);
const blocksByOption =
  (from: number): Refinement =>
  (args) => {
    for (let i = from; i < args.length && upper(args[i]) !== 'STREAMS'; i++) {
      if (upper(args[i]) === 'BLOCK') return blocksAt(i + 1, 1);
    }
    return false;
  };
const readsUnlessStoring: Refinement = (args) =>
  !args.slice(1).some((arg) => upper(arg).startsWith('STORE')) && READ;
const readsWith =
  (subcommands: Set<string>): Refinement =>
  (args) =>
    subcommands.has(upper(args[0])) && READ;
const expiresLater: Refinement = (args) =>
  args.length === 2 && Number(args[1]) > 0 && REPEAT_OBSERVING;

/** For the commands whose nature depends on their arguments. */
const REFINEMENTS: Record<string, Refinement> = {
  set: ({ length, 2: option }) =>
    length > 2 &&
    !(length === 3 && upper(option) === 'KEEPTTL') &&
    !(length === 4 && /^[EP]X(AT)?$/.test(upper(option))) && { effect: 'write' },
  expire: expiresLater,
  pexpire: expiresLater,
  sort: readsUnlessStoring,
  georadius: readsUnlessStoring,
  georadiusbymember: readsUnlessStoring,
  acl: readsWith(words('CAT GETUSER LIST USERS WHOAMI')),
  client: readsWith(words('GETNAME ID INFO LIST')),
  config: readsWith(words('GET')),
  slowlog: readsWith(words('GET LEN')),
  script: (args) => (upper(args[0]) === 'LOAD' ? REPEAT : upper(args[0]) === 'EXISTS' && READ),
  eval: ([source]) => DECLARES_NO_WRITES.test(String(source)) && READ,
  xgroup: (args) => upper(args[0]).startsWith('CREATE') && { needsMemory: true },
  blpop: blocksLast,
  brpop: blocksLast,
  brpoplpush: blocksLast,
  blmove: blocksLast,
  bzpopmax: blocksLast,
  bzpopmin: blocksLast,
  blmpop: () => blocksAt(0),
  bzmpop: () => blocksAt(0),
  bzmove: () => blocksAt(3),
  blmovem: () => blocksAt(4),
  xread: blocksByOption(0),
  xreadgroup: blocksByOption(3),
};

/** An unknown command is a write that is not safe to repeat. */
function unknownCommand(name: string): CommandInfo {
  return {
    name,
    effect: 'write',
    isKnown: false,
    onReplica: false,
    observes: false,
    hasOneKey: false,
    isWide: true,
    isScriptable: false,
    needsMemory: false,
    isSubscription: false,
    keysAt: undefined,
    arity: undefined,
    cursorAt: undefined,
    block: undefined,
  };
}

function knownCommand(name: string): CommandInfo {
  // XINFO and XGROUP carry their flags on their subcommands.
  const readsData = hasFlag(name, 'readonly') || name === 'xinfo';
  const writesData = hasFlag(name, 'write') || name === 'xgroup';
  const reads = readsData || MASTER_READS.has(name);
  const cursorAt = CURSORS[name];
  return {
    ...unknownCommand(name),
    effect: reads ? 'read' : REPEATABLE.has(name) || name === 'set' ? 'repeatable' : 'write',
    isKnown: true,
    onReplica: readsData && !MASTER_READS.has(name),
    observes: reads,
    hasOneKey: hasOneKey(name),
    isWide: WIDE.has(name),
    isScriptable:
      (writesData ? !NOT_SCRIPTABLE.has(name) : readsData && !WIDE.has(name)) &&
      !hasFlag(name, 'noscript') &&
      cursorAt === undefined,
    needsMemory: hasFlag(name, 'denyoom') || name === 'eval',
    isSubscription: name.endsWith('subscribe'),
    cursorAt,
  };
}

type TableEntry = { info: CommandInfo; refine?: Refinement };

const NAMES = new Set(list);
/** Filled as commands are used, since filling it all would slow the package's import. */
const TABLE = new Map<string, TableEntry>();

function entryOf(name: string): TableEntry | undefined {
  if (!TABLE.has(name) && NAMES.has(name))
    TABLE.set(name, { info: knownCommand(name), refine: REFINEMENTS[name] });
  return TABLE.get(name);
}

export function describeCommand({ name, args }: Pick<Command, 'name' | 'args'>): CommandInfo {
  const entry = TABLE.get(name) ?? entryOf(String(name).toLowerCase());
  if (!entry) return unknownCommand(String(name).toLowerCase());
  const refinement = entry.refine?.(args);
  return refinement ? { ...entry.info, ...refinement } : entry.info;
}
