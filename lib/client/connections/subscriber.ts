import { ReplyError } from 'ioredis';
import { performance, queueMicrotask } from '../../wire/clock.js';
import type { Connection } from '../../wire/connection.js';
import type { ClientContext } from '../context.js';
import { NodeLink } from '../lanes/node-link.js';

export type SubscriptionKind = 'subscribe' | 'psubscribe' | 'ssubscribe';

/** One who wants a channel or pattern. Redis is asked once, however many there are. */
export interface Listener {
  confirmed?(): void;
  /** `message`, `pmessage` or `smessage`, with what follows it. */
  message(event: string, args: Buffer[]): void;
  /** With an error if Redis refused the subscription, and without at shutdown. */
  ended(error?: Error): void;
}

interface Subscription {
  kind: SubscriptionKind;
  name: Buffer;
  listeners: Set<Listener>;
  isConfirmed: boolean;
}

/** A client's subscriptions, on a connection of their own that follows the master. */
export class Subscriber {
  private readonly subscriptions = new Map<string, Subscription>();
  private readonly link: NodeLink;
  private connection?: Connection;
  private deafSince?: number;
  private isClosed = false;

  /** @param bareName A channel or pattern as the user gave it. */
  constructor(
    private readonly context: ClientContext,
    private readonly bareName: (kind: SubscriptionKind, name: Buffer) => string,
  ) {
    this.link = new NodeLink(
      context,
      { purpose: 'subscriber', listens: true },
      { up: (connection) => void this.restore(connection), down: () => this.noteGap() },
    );
  }

  explainAbsence(): Error | undefined {
    return this.link.explainAbsence()?.error;
  }

  add(kind: SubscriptionKind, name: Buffer, listener: Listener): void {
    if (this.isClosed) return listener.ended();
    const known = this.subscriptions.get(idOf(kind, name));
    if (known) {
      known.listeners.add(listener);
      if (known.isConfirmed) listener.confirmed?.();
      return;
    }
    const subscription = { kind, name, listeners: new Set([listener]), isConfirmed: false };
    this.subscriptions.set(idOf(kind, name), subscription);
    if (this.connection) void this.request(this.connection, subscription);
    else this.link.start();
  }

  /** Resolves once Redis has let go of the subscription, if no one else wants it. */
  async remove(kind: SubscriptionKind, name: Buffer, listener: Listener): Promise<void> {
    const listeners = this.subscriptions.get(idOf(kind, name))?.listeners;
    if (!listeners?.delete(listener) || listeners.size > 0) return;
    this.subscriptions.delete(idOf(kind, name));
    // If this fails, the subscription has ended with its connection.
    await this.connection?.call([kind.replace('sub', 'unsub'), name]).catch(() => {});
  }

  close(): void {
    this.isClosed = true;
    this.link.stop();
    for (const subscription of [...this.subscriptions.values()]) this.end(subscription);
  }

  private async restore(connection: Connection): Promise<void> {
    this.connection = connection;
    connection.onPush = (message) => this.dispatch(message as Buffer[]);
    const all = [...this.subscriptions.values()];
    await Promise.all(all.map((subscription) => this.request(connection, subscription)));

    const { deafSince } = this;
    if (connection.closeReason || deafSince === undefined) return;
    this.deafSince = undefined;
    if (all.length === 0) return;
    const names = (isPattern: boolean): string[] =>
      all
        .filter(({ kind }) => (kind === 'psubscribe') === isPattern)
        .map(({ kind, name }) => this.bareName(kind, name));
    this.context.reporter.emit({
      type: 'subscription-gap',
      client: this.context.settings.name,
      channels: names(false),
      patterns: names(true),
      durationMs: Math.round(performance.now() - deafSince),
    });
  }

  private async request(connection: Connection, subscription: Subscription): Promise<void> {
    try {
      await connection.call([subscription.kind, subscription.name]);
    } catch (error) {
      if (!(error instanceof ReplyError)) return;
      // A server that is busy with a script refuses everything, and will take it later.
      if ((error as Error).message.startsWith('BUSY')) connection.close(error as Error);
      else this.end(subscription, error as Error);
      return;
    }
    subscription.isConfirmed = true;
    for (const listener of [...subscription.listeners]) listener.confirmed?.();
  }

  private noteGap(): void {
    if (this.subscriptions.size > 0) this.deafSince ??= this.connection?.lastReadAt;
    this.connection = undefined;
    for (const subscription of this.subscriptions.values()) subscription.isConfirmed = false;
  }

  private dispatch([type, ...args]: Buffer[]): void {
    const event = String(type);
    const kind = event.replace('message', 'subscribe') as SubscriptionKind;
    const listeners =
      args[0] instanceof Buffer && this.subscriptions.get(idOf(kind, args[0]))?.listeners;
    // Outside the decoder, so that a listener that throws does not cost the connection.
    for (const listener of listeners || []) queueMicrotask(() => listener.message(event, args));
  }

  private end(subscription: Subscription, error?: Error): void {
    const id = idOf(subscription.kind, subscription.name);
    if (this.subscriptions.get(id) === subscription) this.subscriptions.delete(id);
    for (const listener of [...subscription.listeners]) listener.ended(error);
  }
}

export function idOf(kind: SubscriptionKind, name: Buffer): string {
  return `${kind} ${name.toString('latin1')}`;
}
