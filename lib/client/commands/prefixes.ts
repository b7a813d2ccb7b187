import type { Command } from 'ioredis';
import { commandRefused, type RedisSentinelError } from '../../errors.js';
import { withPrefix } from '../../wire/ioredis-commands.js';
import { mapReply } from '../../wire/ioredis-internals.js';
import { RECORD_MARKER } from '../calls/records.js';
import { keysMissedByIoredis } from './command-keys.js';
import type { CommandInfo } from './command-table.js';

type Name = string | Buffer;

const USE_DELETE = "it ignores keyPrefix; use deleteByPattern('*') to delete this client's keys";
const USE_SCAN = "it ignores keyPrefix; use scanStream() to see this client's keys";
const ESCAPES_PREFIX = new Map([
  ['flushdb', USE_DELETE],
  ['flushall', USE_DELETE],
  ['swapdb', 'it ignores keyPrefix; use a client without one'],
  ['dbsize', USE_SCAN],
  ['randomkey', USE_SCAN],
]);
const KEYS_UNKNOWN =
  'keyPrefix cannot be applied, as neither ioredis nor the server (COMMAND INFO) names its keys; ' +
  'call it from a script that takes them as KEYS, or use a client without a prefix';

/** Makes text match only itself in a pattern of `SCAN`, `KEYS` or `PSUBSCRIBE`. */
export function escapeGlob(text: string): string {
  return text.replace(/[\\*?[\]]/g, '\\$&');
}

/**
 * Keeps a client inside its prefixes. ioredis puts `keyPrefix` before the keys of a command; this
 * does the rest: patterns, channels, and names in replies.
 */
export class Prefixes {
  private readonly channelGlob: string;

  constructor(
    private readonly key: string,
    private readonly channel: string,
  ) {
    this.channelGlob = escapeGlob(channel);
  }

  objectionTo({ name, isKnown }: CommandInfo): RedisSentinelError | undefined {
    if (!this.key) return undefined;
    const reason = isKnown ? ESCAPES_PREFIX.get(name) : KEYS_UNKNOWN;
    return reason === undefined ? undefined : commandRefused(name, reason);
  }

  /** Rewrites a command in place. Call it once for each. */
  apply(command: Command, info: CommandInfo): void {
    const args = command.args as Name[];
    if (this.key) {
      for (const at of keysMissedByIoredis(command, info))
        args[at] = withPrefix(this.key, args[at]!);
    }
    switch (info.name) {
      case 'keys':
        if (args.length > 0) args[0] = withPrefix(escapeGlob(this.key), args[0]!);
        return mapReply(command, (keys) => this.ownKeys(keys));
      case 'scan':
        if (this.key) confineScan(args, escapeGlob(this.key));
        return mapReply(command, (reply) => mapAt(reply, 1, (keys) => this.ownKeys(keys)));
      case 'blpop':
      case 'brpop':
      case 'bzpopmax':
      case 'bzpopmin':
      case 'blmpop':
      case 'bzmpop':
      case 'lmpop':
      case 'zmpop':
        return mapReply(command, (reply) => this.withBareKey(reply));
      case 'xread':
      case 'xreadgroup':
        return mapReply(command, (reply) => mapEach(reply, (stream) => this.withBareKey(stream)));
      case 'publish':
        return rewrite(args, 0, 1, (channel) => withPrefix(this.channel, channel));
      case 'subscribe':
      case 'unsubscribe':
        return rewrite(args, 0, args.length, (channel) => withPrefix(this.channel, channel));
      case 'psubscribe':
      case 'punsubscribe':
        return rewrite(args, 0, args.length, (pattern) => withPrefix(this.channelGlob, pattern));
      // ioredis takes shard channels for keys, and has given them the wrong prefix.
      case 'spublish':
        return rewrite(args, 0, 1, (channel) => withPrefix(this.channel, cut(this.key, channel)));
      case 'ssubscribe':
      case 'sunsubscribe':
        return rewrite(args, 0, args.length, (channel) =>
          withPrefix(this.channel, cut(this.key, channel)),
        );
      case 'pubsub':
        return this.applyToPubsub(command, args);
    }
  }

  /** The arguments of a `message`, `pmessage` or `smessage` event, without the prefix. */
  bareMessage(event: string, [first, second, ...rest]: Name[]): Name[] {
    return event.startsWith('p')
      ? [cut(this.channelGlob, first!), cut(this.channel, second!), ...rest]
      : [cut(this.channel, first!), second!];
  }

  bareChannel(kind: string, name: Name): string {
    return String(cut(kind === 'psubscribe' ? this.channelGlob : this.channel, name));
  }

  private applyToPubsub(command: Command, args: Name[]): void {
    const subcommand = String(args[0]).toUpperCase();
    if (subcommand.endsWith('CHANNELS')) args[1] = withPrefix(this.channelGlob, args[1] ?? '*');
    else if (subcommand.endsWith('NUMSUB'))
      rewrite(args, 1, args.length, (name) => withPrefix(this.channel, name));
    else return;
    mapReply(command, (reply) =>
      mapEach(reply, (item) => (typeof item === 'number' ? item : cut(this.channel, item as Name))),
    );
  }

  private ownKeys(reply: unknown): unknown {
    if (!Array.isArray(reply)) return reply;
    return (reply as Name[])
      .filter((key) => !key.includes(RECORD_MARKER))
      .map((key) => cut(this.key, key));
  }

  private withBareKey(reply: unknown): unknown {
    return mapAt(reply, 0, (key) => cut(this.key, key as Name));
  }
}

function confineScan(args: Name[], glob: string): void {
  let hasPattern = false;
  for (let i = 1; i + 1 < args.length; i += 2) {
    if (String(args[i]).toUpperCase() !== 'MATCH') continue;
    args[i + 1] = withPrefix(glob, args[i + 1]!);
    hasPattern = true;
  }
  if (!hasPattern && args.length > 0) args.splice(1, 0, 'MATCH', `${glob}*`);
}

function cut(prefix: string, name: Name): Name {
  return typeof name === 'string'
    ? name.slice(prefix.length)
    : name.subarray(Buffer.byteLength(prefix));
}

function rewrite(args: Name[], from: number, to: number, map: (arg: Name) => Name): void {
  for (let i = from; i < Math.min(to, args.length); i++) args[i] = map(args[i]!);
}

// These two let `null` and a transaction's `QUEUED` pass.
function mapAt(reply: unknown, index: number, map: (item: unknown) => unknown): unknown {
  return Array.isArray(reply) ? reply.with(index, map(reply[index])) : reply;
}

function mapEach(reply: unknown, map: (item: unknown) => unknown): unknown {
  return Array.isArray(reply) ? reply.map(map) : reply;
}
