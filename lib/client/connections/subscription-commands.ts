import type { EventEmitter } from 'node:events';
import type { Command } from 'ioredis';
import { commandRefused, unavailable } from '../../errors.js';
import { withDeadline } from '../../wire/timers.js';
import type { Prefixes } from '../commands/prefixes.js';
import type { ClientContext } from '../context.js';
import { idOf, type Listener, type Subscriber, type SubscriptionKind } from './subscriber.js';

interface Entry extends Listener {
  kind: SubscriptionKind;
  name: Buffer;
  confirmation: Promise<void>;
}

/** `subscribe` and its kin as ioredis has them: a count for a reply, and messages as events. */
export class SubscriptionCommands {
  private readonly entries = new Map<string, Entry>();

  constructor(
    private readonly context: ClientContext,
    private readonly subscriber: Subscriber,
    private readonly prefixes: Prefixes,
    private readonly emitter: EventEmitter,
  ) {}

  run(command: Command, name: string): void {
    const kind = name.replace('unsub', 'sub') as SubscriptionKind;
    const names = command.args.map((arg) => Buffer.from(arg as string));
    const done = kind === name ? this.subscribe(kind, names) : this.unsubscribe(kind, names);
    done.then(
      () => command.resolve(this.entries.size),
      (error: Error) => command.reject(error),
    );
  }

  private async subscribe(kind: SubscriptionKind, names: Buffer[]): Promise<void> {
    if (names.length === 0) throw commandRefused(kind, 'it names no channel');
    const fresh = names.filter((name) => !this.entries.has(idOf(kind, name)));
    const entries = names.map(
      (name) => this.entries.get(idOf(kind, name)) ?? this.enter(kind, name),
    );
    try {
      await withDeadline(
        Promise.all(entries.map((entry) => entry.confirmation)),
        this.context.settings.commandTimeout,
        () =>
          unavailable(
            kind,
            'Redis did not confirm it within commandTimeout.',
            this.subscriber.explainAbsence(),
          ),
      );
    } catch (error) {
      if (fresh.length > 0) void this.unsubscribe(kind, fresh);
      throw error;
    }
  }

  /** With no names, all of that kind. */
  private async unsubscribe(kind: SubscriptionKind, names: Buffer[]): Promise<void> {
    const ids = names.length > 0 ? names.map((name) => idOf(kind, name)) : [...this.entries.keys()];
    await Promise.all(
      ids.map(async (id) => {
        const entry = this.entries.get(id);
        if (entry?.kind !== kind) return;
        this.entries.delete(id);
        entry.confirmed?.();
        await this.subscriber.remove(kind, entry.name, entry);
      }),
    );
  }

  private enter(kind: SubscriptionKind, name: Buffer): Entry {
    const id = idOf(kind, name);
    let confirmed!: () => void;
    let fail!: (error: Error) => void;
    const entry: Entry = {
      kind,
      name,
      confirmation: new Promise((resolve, reject) => ([confirmed, fail] = [resolve, reject])),
      confirmed: () => confirmed(),
      message: (event, args) => this.emit(event, args),
      ended: (error) => {
        if (this.entries.get(id) === entry) this.entries.delete(id);
        fail(error ?? unavailable(kind, 'the app is shutting down.'));
      },
    };
    this.entries.set(id, entry);
    this.subscriber.add(kind, name, entry);
    return entry;
  }

  private emit(event: string, args: Buffer[]): void {
    const bare = this.prefixes.bareMessage(event, args);
    if (this.emitter.listenerCount(event) > 0) this.emitter.emit(event, ...bare.map(String));
    // ioredis gives the pattern as text in both forms.
    this.emitter.emit(
      `${event}Buffer`,
      ...(event === 'pmessage' ? bare.with(0, String(bare[0])) : bare),
    );
  }
}
