import { formatAddress } from '../../options/address.js';
import type { Dialer } from '../dialer.js';
import type { Monitor } from '../survey.js';

/** By name, because an ACL that allows these channels need not allow a pattern. */
const EVENTS = [
  '+try-failover',
  '+elected-leader',
  '+selected-slave',
  '+failover-state-wait-promotion',
  '+promoted-slave',
  '+slave-reconf-sent',
  '+slave-reconf-done',
  '+failover-end',
  '+failover-end-for-timeout',
  '+switch-master',
  '-failover-abort-not-elected',
  '-failover-abort-no-good-slave',
  '-failover-abort-slave-timeout',
];

export interface TimelineEntry {
  /** When the event arrived, counted from the request. */
  ms: number;
  sentinel: string;
  event: string;
  detail: string;
}

/** The sentinels' events about one group. */
export class Timeline {
  readonly entries: TimelineEntry[] = [];
  private startedAt?: number;

  constructor(
    private readonly masterName: string,
    private readonly onEntry: (entry: TimelineEntry) => void,
  ) {}

  /** Resolves to whether the sentinel lets us hear every event. */
  async listen(dialer: Dialer, { connection, endpoint }: Monitor): Promise<boolean> {
    connection.onPush = ([, event, payload]) => {
      const { masterName, detail } = parseEvent(String(event), String(payload));
      if (masterName !== this.masterName || this.startedAt === undefined) return;
      const entry = {
        ms: this.elapsed(),
        sentinel: formatAddress(endpoint),
        event: String(event),
        detail,
      };
      this.entries.push(entry);
      this.onEntry(entry);
    };
    const replies = await Promise.all(
      EVENTS.map((event) => dialer.ask(connection, 'SUBSCRIBE', event)),
    );
    return !replies.some((reply) => reply instanceof Error);
  }

  start(): void {
    this.startedAt = performance.now();
  }

  elapsed(): number {
    return Math.round(performance.now() - (this.startedAt ?? performance.now()));
  }
}

function parseEvent(event: string, payload: string): { masterName?: string; detail: string } {
  const words = payload.split(' ');
  const addressAt = (index: number): string =>
    formatAddress({ host: words[index] ?? '', port: Number(words[index + 1]) });
  // <group> <old host> <old port> <new host> <new port>
  if (event === '+switch-master') {
    return { masterName: words[0], detail: `${addressAt(1)} -> ${addressAt(3)}` };
  }
  // master <group> <host> <port>, or slave <name> <host> <port> @ <group> <host> <port>
  return { masterName: words[0] === 'master' ? words[1] : words[5], detail: addressAt(2) };
}
