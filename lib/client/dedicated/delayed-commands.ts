import type { Command } from 'ioredis';
import type { CommandCatalog } from '../commands/command-catalog.js';
import type { HeldCommand } from './held-commands.js';

/**
 * A dedicated connection's commands behind one whose keys the server is asked for. Unlike the
 * shared client's `LookupQueue` it gives none up, since ioredis's own rules decide that.
 */
export class DelayedCommands {
  private readonly waiting: HeldCommand[] = [];
  private readonly lookups = new Set<Promise<void>>();

  constructor(
    private readonly catalog: CommandCatalog,
    private readonly pass: (one: HeldCommand) => void,
  ) {}

  get isEmpty(): boolean {
    return this.waiting.length === 0;
  }

  /** A pipeline comes a command at a time and must pass whole, so it waits until it is all here. */
  takes(command: Command, stream: unknown): boolean {
    const lookup = this.catalog.lookUp(command);
    if (!lookup && !stream && this.isEmpty) return false;
    if (lookup && !this.lookups.has(lookup)) {
      this.lookups.add(lookup);
      const done = (): void => {
        this.lookups.delete(lookup);
        this.open();
      };
      lookup.then(done, done);
    }
    if (this.waiting.push({ command, stream }) === 1)
      void Promise.resolve().then(() => this.open());
    return true;
  }

  open(): void {
    if (this.lookups.size === 0) this.waiting.splice(0).forEach(this.pass);
  }
}
