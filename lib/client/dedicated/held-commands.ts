import type { Command } from 'ioredis';

export interface HeldCommand {
  command: Command;
  /** The pipeline that ioredis gave it with. */
  stream?: unknown;
}

/** Commands that are kept from ioredis for now, in the order in which they were first called. */
export class HeldCommands {
  private held: HeldCommand[] = [];
  private oldest = Infinity;
  /** ioredis passes a command through `sendCommand` again when it sends it again. */
  private readonly serials = new WeakMap<Command, number>();
  private count = 0;

  get isEmpty(): boolean {
    return this.held.length === 0;
  }

  knows(command: Command): boolean {
    return this.serials.has(command);
  }

  /** Whether this is the first time that the command is seen. */
  register(command: Command): boolean {
    if (this.serials.has(command)) return false;
    this.serials.set(command, this.count++);
    return true;
  }

  hasOlderThan(command: Command): boolean {
    return this.oldest < this.serials.get(command)!;
  }

  add(one: HeldCommand): void {
    this.held.push(one);
    this.oldest = Math.min(this.oldest, this.serials.get(one.command)!);
  }

  takeAll(): HeldCommand[] {
    this.oldest = Infinity;
    const serialOf = ({ command }: HeldCommand): number => this.serials.get(command)!;
    return this.held.splice(0).sort((a, b) => serialOf(a) - serialOf(b));
  }
}
