import { ReplyError } from 'ioredis';
import { commandRefused } from '../../errors.js';
import { performance, queueMicrotask, setTimeout } from '../../wire/clock.js';
import type { Connection } from '../../wire/connection.js';
import { RECORD_MARKER } from '../calls/records.js';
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
  /** Once it has been, a refusal is reported and tried again, as its listeners rely on it. */
  wasConfirmed: boolean;
}

export const RESUBSCRIBE_MS = 250;

/** A client's subscriptions, on a connection of their own that follows the master. */
export class Subscriber {
  private readonly subscriptions = new Map<string, Subscription>();
  private readonly link: NodeLink;
  private connection?: Connection;
  private gapSince?: number;
  private isClosed = false;

  /** @param bareName A channel or pattern as the user gave it. */
  constructor(
    private readonly context: ClientContext,
    private readonly bareName: (kind: SubscriptionKind, name: Buffer) => string,
  ) {
    this.link = new NodeLink(
      context,
      { purpose: 'subscriber', listens: true, movesEarly: true },
      { up: (connection) => void this.restore(connection), down: () => this.noteGap() },
    );
  }

  explainAbsence(): Error | undefined {
    return this.link.explainAbsence()?.error;
  }

  add(kind: SubscriptionKind, name: Buffer, listener: Listener): void {
    if (this.isClosed) return listener.ended();
    const refusal = refuseKeyspaceChannel(
      kind,
      this.bareName(kind, name),
      this.context.settings.channelPrefix,
    );
    if (refusal) return listener.ended(refusal);
    const known = this.subscriptions.get(idOf(kind, name));
    if (known) {
      known.listeners.add(listener);
      if (known.isConfirmed) listener.confirmed?.();
      return;
    }
    const subscription = {
      kind,
      name,
      listeners: new Set([listener]),
      isConfirmed: false,
      wasConfirmed: false,
    };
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
    const { gapSince } = this;
    const answers = await Promise.all(all.map((one) => this.request(connection, one)));
    if (connection.closeReason || gapSince === undefined) return;
    this.gapSince = undefined;
    this.reportGap(
      all.filter((_, at) => answers[at] === true),
      gapSince,
    );

    const refused = all.filter((_, at) => answers[at] instanceof Error);
    if (refused.length === 0) return;
    const names = refused.map(({ kind, name }) => this.bareName(kind, name));
    this.context.reporter.warn(describeRefusal(this.context.settings.name, names));
    this.gapSince = gapSince;
    await Promise.all(refused.map((one) => this.insist(connection, one, gapSince)));
    if (!connection.closeReason) this.gapSince = undefined;
  }

  private async insist(
    connection: Connection,
    subscription: Subscription,
    gapSince: number,
  ): Promise<void> {
    const { kind, name } = subscription;
    for (let answer; answer !== true; answer = await this.request(connection, subscription)) {
      await new Promise((resolve) => setTimeout(resolve, RESUBSCRIBE_MS).unref());
      if (connection.closeReason || this.subscriptions.get(idOf(kind, name)) !== subscription)
        return;
    }
    this.reportGap([subscription], gapSince);
  }

  /** Resolves to whether it is in place, or to a refusal that is worth another try. */
  private async request(
    connection: Connection,
    subscription: Subscription,
  ): Promise<boolean | Error> {
    try {
      await connection.call([subscription.kind, subscription.name]);
    } catch (error) {
      if (!(error instanceof ReplyError)) return false;
      // A server that is busy with a script refuses everything, and will take it later.
      if ((error as Error).message.startsWith('BUSY')) connection.close(error as Error);
      else if (subscription.wasConfirmed) return error as Error;
      else this.end(subscription, error as Error);
      return false;
    }
    subscription.isConfirmed = subscription.wasConfirmed = true;
    for (const listener of [...subscription.listeners]) listener.confirmed?.();
    return true;
  }

  private reportGap(subscriptions: Subscription[], gapSince: number): void {
    if (subscriptions.length === 0) return;
    const names = (isPattern: boolean): string[] =>
      subscriptions
        .filter(({ kind }) => (kind === 'psubscribe') === isPattern)
        .map(({ kind, name }) => this.bareName(kind, name));
    this.context.reporter.emit({
      type: 'subscription-gap',
      client: this.context.settings.name,
      channels: names(false),
      patterns: names(true),
      durationMs: Math.round(performance.now() - gapSince),
    });
  }

  private noteGap(): void {
    if (this.subscriptions.size > 0) this.gapSince ??= this.connection?.lastReadAt;
    this.connection = undefined;
    for (const subscription of this.subscriptions.values()) subscription.isConfirmed = false;
  }

  private dispatch([type, ...args]: Buffer[]): void {
    const event = String(type);
    if (isAboutRecord(args)) return;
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

/** A keyspace notification names its key in the channel, or else as the message. */
function isAboutRecord(args: Buffer[]): boolean {
  const [channel, message] = args.slice(-2);
  if (!(channel instanceof Buffer) || channel.indexOf('__key') !== 0) return false;
  return channel.includes(RECORD_MARKER) || message!.includes(RECORD_MARKER);
}

export function idOf(kind: SubscriptionKind, name: Buffer): string {
  return `${kind} ${name.toString('latin1')}`;
}

/** Redis names these channels itself, so under a prefix they would stay silent for ever. */
export function refuseKeyspaceChannel(
  kind: string,
  bareName: string,
  channelPrefix: string,
): Error | undefined {
  if (!channelPrefix || !/^__key(space|event|\*)/.test(bareName)) return undefined;
  return commandRefused(
    kind,
    'keyspace notifications ignore channelPrefix; use a client without one, or createConnection()',
  );
}

/** The server's own words are left out, because newer ones put the username in them. */
export function describeRefusal(client: string, names: string[]): string {
  return (
    `Redis refuses to renew the subscriptions of client '${client}' to ${names.join(', ')}; check ` +
    'the ACL of this node. Their messages are missed until it agrees, and it is asked again.'
  );
}
