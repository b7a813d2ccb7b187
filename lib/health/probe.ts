import type { ClientCore } from '../client/client-core.js';
import { formatAddress } from '../options/address.js';
import type { Connection } from '../wire/connection.js';
import { type Fields, parseInfo } from '../wire/resp.js';
import { askOnce, silenceOf } from './shared-question.js';

/** One look at a client's open connections. It goes past the queue, which waits out failovers. */
export class Probe {
  /** The master's, as it was when the probe began. */
  readonly address: string | null;

  /** @param waitMs How long any one answer is waited for. */
  constructor(
    readonly core: ClientCore,
    readonly waitMs: number,
  ) {
    const { master } = core.context.topology;
    this.address = master ? formatAddress(master) : null;
  }

  /** Rejects with a sentence for the health reply. */
  async askMaster<T>(command: string, ask: (master: Connection) => Promise<T>): Promise<T> {
    const connection = this.liveConnection();
    try {
      return await askOnce(connection, command, () => ask(connection), this.waitMs);
    } catch (cause) {
      const message = isForbidden(cause)
        ? `The Redis user may not run ${command}; add +info to its ACL rules.`
        : `The master at ${this.address} failed ${command}: ${(cause as Error).message}`;
      throw new Error(message.replace(/\.?$/, '.'), { cause });
    }
  }

  async info(section: string): Promise<Fields> {
    const ask = (master: Connection): Promise<unknown> => master.call(['INFO', section]);
    return parseInfo(await this.askMaster(`INFO ${section}`, ask));
  }

  private liveConnection(): Connection {
    const { core } = this;
    // An app that is not ready gets no requests, so no command of its own would find a dead socket.
    if (core.connection && silenceOf(core.connection) > core.context.settings.commandTimeout) {
      core.connection.close(new Error('the connection fell silent'));
    }
    if (core.connection) return core.connection;
    if (core.isClosed) throw new Error('The app is shutting down.');
    throw core.explainAbsence() ?? new Error('There is no connection to the master yet.');
  }
}

/** Such a reply is never quoted, because newer servers put the username in it. */
export function isForbidden(error: unknown): boolean {
  return error instanceof Error && error.message.startsWith('NOPERM');
}
