import { type Command, ReplyError } from 'ioredis';
import { setTimeout } from '../../wire/clock.js';
import { describeRefusal, RESUBSCRIBE_MS } from '../connections/subscriber.js';
import type { ClientContext } from '../context.js';

/** The subscriptions of a dedicated connection by their full names, which ioredis renews them by. */
export class Resubscriber {
  private readonly names = new Set<string>();

  /** @param subscribe Asks Redis again. It resolves to nothing once the connection has ended. */
  constructor(
    private readonly context: ClientContext,
    private readonly subscribe: (kind: string, name: string) => Promise<unknown> | undefined,
  ) {}

  get isEmpty(): boolean {
    return this.names.size === 0;
  }

  covers({ args }: Command): boolean {
    return args.every((name) => this.names.has(String(name)));
  }

  track({ args }: Command, kind: string): void {
    for (const channel of args) {
      if (kind.includes('unsub')) this.names.delete(String(channel));
      else this.names.add(String(channel));
    }
  }

  /** ioredis forgets the channels of a renewal that fails, so each is asked for until it holds. */
  insist({ name: kind, args, promise }: Command): void {
    promise.catch((error: unknown) => {
      const { reporter, settings } = this.context;
      if (error instanceof ReplyError)
        reporter.warn(describeRefusal(settings.name, args.map(String)));
      for (const name of args) this.retry(kind, String(name));
    });
  }

  private retry(kind: string, name: string): void {
    if (!this.names.has(name)) return;
    this.subscribe(kind, name)?.catch(() =>
      setTimeout(() => this.retry(kind, name), RESUBSCRIBE_MS).unref(),
    );
  }
}
