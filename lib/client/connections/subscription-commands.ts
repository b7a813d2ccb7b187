import type { EventEmitter } from 'node:events';
import type { Command } from 'ioredis';
import { commandRefused, unavailable } from '../../errors.js';
import { withDeadline } from '../../wire/timers.js';
import type { Prefixes } from '../commands/prefixes.js';
import type { ClientContext } from '../context.js';
import { idOf, type Listener, type Subscriber, type SubscriptionKind } from './subscriber.js';

interface Subscribed extends Listener {
  kind: SubscriptionKind;
  name: Buffer;
  confirmation: Promise<void>;
  /** The `subscribe` calls for it that have not failed. */
  callers: number;
}

/** `subscribe` and its kin as ioredis has them: a count for a reply, and messages as events. */
export class SubscriptionCommands {
  private readonly entries = new Map<string, Subscribed>();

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
    // As of this call, not of its answer: that is what Redis would count.
    const count = this.entries.size;
    done.then(
      () => command.resolve(count),
      (error: Error) => command.reject(error),
    );
  }

  private async subscribe(kind: SubscriptionKind, names: Buffer[]): Promise<void> {
    if (names.length === 0) throw commandRefused(kind, 'it names no channel');
    const entries = names.map(
      (name) => this.entries.get(idOf(kind, name)) ?? this.enter(kind, name),
    );
    for (const entry of entries) entry.callers++;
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
      for (const entry of entries) if (--entry.callers === 0) void this.leave(entry);
      throw error;
    }
  }

  /** With no names, all of that kind. */
  private async unsubscribe(kind: SubscriptionKind, names: Buffer[]): Promise<void> {
    const ids = names.length > 0 ? names.map((name) => idOf(kind, name)) : [...this.entries.keys()];
    const entries = ids
      .flatMap((id) => this.entries.get(id) ?? [])
      .filter((entry) => entry.kind === kind);
    await Promise.all(entries.map((entry) => this.leave(entry)));
  }

  private leave(entry: Subscribed): Promise<void> {
    const id = idOf(entry.kind, entry.name);
    if (this.entries.get(id) === entry) this.entries.delete(id);
    entry.confirmed?.();
    return this.subscriber.remove(entry.kind, entry.name, entry);
  }

  private enter(kind: SubscriptionKind, name: Buffer): Subscribed {
    const id = idOf(kind, name);
    let confirmed!: () => void;
    let fail!: (error: Error) => void;
    const entry: Subscribed = {
      kind,
      name,
      confirmation: new Promise((resolve, reject) => ([confirmed, fail] = [resolve, reject])),
      callers: 0,
      confirmed: () => confirmed(),
      message: (event, args) => this.emit(event, args),
      ended: (error) => {
        fail(error ?? unavailable(kind, 'the app is shutting down.'));
        void this.leave(entry);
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
