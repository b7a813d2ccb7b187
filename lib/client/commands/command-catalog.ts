import { type Command, ReplyError } from 'ioredis';
import { LRUCache } from 'lru-cache';
import { performance } from '../../wire/clock.js';
import { type CommandInfo, describeCommand } from './command-table.js';
import { keyIndexesBy, type KeySpec, parseServerCommand, type ServerCommand } from './key-specs.js';

const MAX_NAMES = 1_000;
/** A module may be loaded, or a right granted, while the app runs. */
const ASK_AGAIN_MS = 10_000;

const FIRST_KEY: KeySpec = { begin: { index: 1 }, find: { lastkey: 0, keystep: 1, limit: 0 } };
/** Modules that declare only the first key of these, which would leave the others unprefixed. */
const UNDERSTATED = new Map<string, KeySpec[]>([
  ['json.mget', [{ begin: { index: 1 }, find: { lastkey: -2, keystep: 1, limit: 0 } }]],
  ...['cms.merge', 'tdigest.merge'].map((name): [string, KeySpec[]] => [
    name,
    [FIRST_KEY, { begin: { index: 2 }, find: { keynumidx: 0, firstkey: 1, keystep: 1 } }],
  ]),
]);

/** The command table, and what the server has said of commands that are not in it. */
export class CommandCatalog {
  private readonly answers = new LRUCache<string, { command?: ServerCommand; until: number }>({
    max: MAX_NAMES,
  });
  private readonly asking = new Map<string, Promise<void>>();

  /** @param ask Resolves to the master's reply to `COMMAND INFO name`. */
  constructor(private readonly ask: (name: string) => Promise<unknown>) {}

  describe(command: Command): CommandInfo {
    const info = describeCommand(command);
    const learned = info.isKnown ? undefined : this.answers.get(info.name)?.command;
    return learned ? describeLearned(info, learned, command.args) : info;
  }

  /** Asks for a command, unless there is no need. Rejects if the master cannot be reached. */
  lookUp(command: Command): Promise<void> | undefined {
    const { name, isKnown } = describeCommand(command);
    if (isKnown || (this.answers.get(name)?.until ?? 0) > performance.now()) return undefined;
    if (!this.asking.has(name)) {
      const learning = this.learn(name).finally(() => this.asking.delete(name));
      this.asking.set(name, learning);
    }
    return this.asking.get(name);
  }

  private async learn(name: string): Promise<void> {
    const [entry] = (await this.ask(name).catch((error: unknown) => {
      if (error instanceof ReplyError) return [];
      throw error;
    })) as unknown[];
    if (!entry) return void this.answers.set(name, { until: performance.now() + ASK_AGAIN_MS });
    const command = parseServerCommand(entry);
    command.keySpecs = UNDERSTATED.get(name) ?? command.keySpecs;
    this.answers.set(name, { command, until: Infinity });
  }
}

/** One without keys stays unknown: it may reach any key, or hold a cursor on one node. */
function describeLearned(
  unknown: CommandInfo,
  command: ServerCommand,
  args: Command['args'],
): CommandInfo {
  const { subcommands } = command;
  const { arity, flags, keySpecs } =
    (subcommands.size > 0 && subcommands.get(String(args[0]).toLowerCase())) || command;
  const keysAt = keyIndexesBy(keySpecs, args);
  if (keysAt.length === 0) return unknown;

  const isPlain = !flags.includes('blocking');
  const reads = isPlain && flags.includes('readonly');
  return {
    ...unknown,
    effect: reads ? 'read' : 'write',
    isKnown: true,
    onReplica: reads,
    observes: reads,
    isWide: false,
    isScriptable: (reads || (isPlain && flags.includes('write'))) && !flags.includes('noscript'),
    needsMemory: flags.includes('denyoom'),
    keysAt,
    arity,
  };
}
