import { Call, type Keys } from '../../client/calls/call.js';
import type { Outcome } from '../../client/calls/script-call.js';
import type { Effect } from '../../client/commands/command-table.js';
import type { ClientContext } from '../../client/context.js';
import { type Bytes, encodeCommand } from '../../wire/resp.js';

const TIME = encodeCommand(['TIME']) as string;

/** `MGET` and `TIME`. A script, or ioredis's work for each key, would make a hit much slower. */
export class FetchCall extends Call {
  readonly promise: Promise<unknown>;
  private outcome!: Outcome;
  private values: unknown;

  constructor(
    context: ClientContext,
    private readonly names: readonly string[],
  ) {
    super(context);
    this.promise = new Promise((resolve, reject) => (this.outcome = { resolve, reject }));
  }

  get name(): string {
    return 'mget';
  }

  get effect(): Effect {
    return 'read';
  }

  override get replies(): number {
    return 2;
  }

  override get wantsText(): boolean {
    return true;
  }

  keys(): Keys {
    return this.names;
  }

  encode(): Bytes {
    this.values = undefined;
    return (encodeCommand(['MGET', ...this.names]) as string) + TIME;
  }

  override receive(reply: unknown): boolean {
    if (this.values === undefined) {
      this.values = reply;
      return false;
    }
    const both = [this.values, reply];
    return super.receive(both.find((part) => part instanceof Error) ?? both);
  }

  protected resolve(reply: unknown): void {
    this.outcome.resolve(reply);
  }

  protected reject(error: Error): void {
    this.outcome.reject(error);
  }
}
