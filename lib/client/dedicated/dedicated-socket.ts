import type { Socket } from 'node:net';
import type { Command } from 'ioredis';
import { outcomeUnknown } from '../../errors.js';
import { nextTick } from '../../wire/clock.js';
import { interceptReply, startsBatch } from '../../wire/ioredis-connection.js';
import { type Awaited, PathMonitor, type QuietListener } from '../../wire/path-monitor.js';
import type { ConnectionId } from '../../wire/path-probe.js';
import type { Endpoint } from '../../wire/socket.js';
import { type CommandInfo, describeCommand } from '../commands/command-table.js';
import { openStreamIds } from '../commands/stream-ids.js';
import type { ClientContext } from '../context.js';
import type { Requirement } from '../durability/confirmation-rule.js';
import { Confirmations } from '../durability/confirmations.js';
import { corkAfterStall } from './stall-cork.js';

export interface DedicatedSocketHost {
  /** Sends a command of our own, on this socket only. An error arrives as a reply. */
  ask(name: string, args: (string | number | Buffer)[], onReply?: (reply: unknown) => void): void;
  firstUnanswered(): Command | undefined;
  isSubscribed(): boolean;
  /** No write waits for its confirmation any more. */
  confirmedAll(): void;
}

interface KeptWrite {
  command: Command;
  requirement: Requirement;
  isSettled: boolean;
  passOn(): void;
}

/** These change the connection or the server's state, and no data. */
const NEEDS_NO_CONFIRMATION =
  /^(auth|client|config|discard|hello|monitor|multi|quit|reset|script|select|wait|waitaof)$/;

/** Commands that have cost a connection by their silence, and so may just be slow. */
const silent = new WeakSet<Command>();

/** One socket of a dedicated connection: watches its path, and confirms its writes. */
export class DedicatedSocket {
  private readonly identity: ConnectionId = { id: '' };
  private readonly confirmations: Confirmations<KeptWrite>;
  /** Writes from their sending until they are confirmed, with the way to let go of each. */
  private readonly openWrites = new Map<Command, () => void>();
  private readonly corkIfStalled: () => void;
  private isIdentified = false;
  private isInTransaction = false;

  constructor(
    context: ClientContext,
    readonly socket: Socket,
    endpoint: Endpoint,
    private readonly requirement: Requirement,
    private readonly host: DedicatedSocketHost,
  ) {
    this.corkIfStalled = corkAfterStall(socket, context.topology);
    this.confirmations = new Confirmations(context.topology, {
      wantFlush: () => this.wait(),
      confirmed: (write) => write.passOn(),
      failed: ({ command }, error) =>
        command.reject(
          outcomeUnknown(
            command.name,
            `the master has it, but refused WAIT (${error.message}).`,
            error,
          ),
        ),
    });
    const awaited = (): Awaited => {
      const next = host.firstUnanswered();
      if (!next) return 'nothing';
      const mayBlock = describeCommand(next).block || /^wait/i.test(next.name) || silent.has(next);
      return mayBlock ? 'blocked' : 'reply';
    };
    const close = (): void => {
      const next = host.firstUnanswered();
      if (next) silent.add(next);
      socket.destroy();
    };
    const listener: QuietListener = {
      need: () => (host.isSubscribed() ? 'turn' : 'none'),
      ping: () => void (this.isInTransaction || host.ask('ping', [])),
    };
    const { identity } = this;
    new PathMonitor({ socket, endpoint, identity, awaited, listener, close }, context);
  }

  get hasOpenWrites(): boolean {
    return this.openWrites.size > 0;
  }

  /** Call it just before ioredis writes `command`. */
  noteSending(command: Command, info: CommandInfo): void {
    if (info.effect !== 'read' && !info.isSubscription) this.corkIfStalled();
    if (startsBatch(command) && !this.isInTransaction) {
      if (!this.isIdentified) this.identify();
      for (const id of info.block ? openStreamIds(command) : []) {
        const [name, ...args] = id.question;
        this.host.ask(name, args, (reply) => id.pin(reply));
      }
    }
    if (info.name === 'multi') this.isInTransaction = true;
    else if (/^(exec|discard|reset)$/.test(info.name)) this.isInTransaction = false;
    if (this.requirement === 0 || this.isInTransaction) return;

    const isWrite = info.effect !== 'read' && !info.block && !info.isSubscription;
    if (isWrite && !NEEDS_NO_CONFIRMATION.test(info.name)) this.keep(command);
    // After a pipeline's last command, or a transaction's, which a WAIT must not come between.
    nextTick(() => this.wait());
  }

  /** Once the socket has closed: the writes that were answered, and now never will be confirmed. */
  end(): Command[] {
    for (const letGo of this.openWrites.values()) letGo();
    this.openWrites.clear();
    return this.confirmations.unconfirmed
      .splice(0)
      .flatMap(({ command, isSettled }) => (isSettled ? [] : command));
  }

  private identify(): void {
    this.isIdentified = true;
    this.host.ask('client', ['info'], (reply) => {
      const [, id = '', seenAs] = /\bid=(\d+) addr=(\S+)/.exec(String(reply)) ?? [];
      Object.assign(this.identity, { id, seenAs });
    });
  }

  private keep(command: Command): void {
    const { requirement, confirmations, openWrites } = this;
    const write: KeptWrite = { command, requirement, isSettled: false, passOn() {} };
    const letGo = interceptReply(command, (_reply, passOn) => {
      write.passOn = passOn;
      confirmations.add(write);
    });
    const forget = (): void => {
      write.isSettled = true;
      if (openWrites.delete(command) && openWrites.size === 0) this.host.confirmedAll();
    };
    openWrites.get(command)?.();
    openWrites.set(command, letGo);
    command.promise.then(forget, forget);
    confirmations.noteSent(requirement);
  }

  private wait(): void {
    if (this.isInTransaction || this.socket.destroyed) return;
    const args = this.confirmations.nextWait();
    if (args)
      this.host.ask(
        'wait',
        args,
        (reply) =>
          this.socket.destroyed ||
          this.confirmations.receive(reply instanceof Error ? reply : Number(reply)),
      );
  }
}
