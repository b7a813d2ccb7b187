import type { Command } from 'ioredis';
import { LRUCache } from 'lru-cache';
import { commandBytes, mapReply } from '../../wire/ioredis-internals.js';
import { digestOf } from '../calls/lua-script.js';

const MAX_SCRIPTS = 1_000;
const MAX_BYTES = 2 ** 24;

/**
 * For `exactlyOnce`: the scripts that this client has loaded or run. The server knows them only
 * inside their wrappers, and the next master not at all, so a digest is turned back into its source.
 */
export class ScriptSources {
  private readonly sources = new LRUCache<string, string | Buffer>({
    max: MAX_SCRIPTS,
    maxSize: MAX_BYTES,
    sizeCalculation: (source) => source.length + 1,
  });

  /** Rewrites a command in place, and tells whether it did. */
  apply(command: Command, name: string): boolean {
    const args = command.args as (string | Buffer)[];
    if (args.length === 0) return false;
    if (name === 'eval') this.note(args[0]!);
    else if (name === 'script') this.applyToScript(command, args);
    if (name !== 'evalsha' && name !== 'evalsha_ro') return false;

    const digest = String(args[0]).toLowerCase();
    const source = this.sources.get(digest);
    if (source !== undefined) {
      command.name = name.replace('sha', '');
      args[0] = source;
      return true;
    }
    // Encoding makes a command of `defineCommand` show its source.
    commandBytes(command);
    if (command.name !== 'eval') return false;
    this.sources.set(digest, args[0]);
    return true;
  }

  private note(source: string | Buffer): void {
    this.sources.set(digestOf(source), source);
  }

  private applyToScript(command: Command, [subcommand, ...rest]: (string | Buffer)[]): void {
    switch (String(subcommand).toUpperCase()) {
      case 'LOAD':
        return rest.length === 1 ? this.note(rest[0]!) : undefined;
      case 'FLUSH':
        return this.sources.clear();
      case 'EXISTS': {
        const known = rest.map((digest) => this.sources.has(String(digest).toLowerCase()));
        return mapReply(command, (reply) =>
          Array.isArray(reply) ? reply.map((found: number, at) => (known[at] ? 1 : found)) : reply,
        );
      }
    }
  }
}
