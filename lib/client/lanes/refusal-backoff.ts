import { backoffDelay, type BackoffSettings } from '../../options/backoff.js';
import { clearTimeout, setTimeout } from '../../wire/clock.js';
import type { Connection } from '../../wire/connection.js';
import { type Refusal, refusalIn } from '../../wire/refusal.js';

/** A longer queue is not sent again until its first call has got through. */
const MAX_RETRIED_TOGETHER = 16;

/** A lane's state while Redis refuses calls: it waits, probes, and goes on once a probe is taken. */
export class RefusalBackoff {
  refusal?: Refusal;

  private state: 'waiting' | 'due' | 'probing' = 'waiting';
  private timer?: NodeJS.Timeout;

  constructor(
    private readonly settings: BackoffSettings,
    private readonly onDue: () => void,
  ) {}

  backOff(refusal: Refusal, attempts = 1): void {
    this.clear();
    this.refusal = refusal;
    this.timer = setTimeout(
      () => {
        this.state = 'due';
        this.onDue();
      },
      backoffDelay(this.settings, attempts),
    );
  }

  /** How many of the queued calls may be sent now, to try. */
  startProbe(connection: Connection, queued: number): number {
    if (this.state !== 'due') return 0;
    this.state = 'probing';
    if (this.refusal?.remedy !== 'pause') return queued > MAX_RETRIED_TOGETHER ? 1 : queued;

    // Loading or a script can end between two calls, and the second would then overtake the first.
    // A few commands are taken all the while, so only PING tells that it is over.
    connection.call(['PING']).catch((error: unknown) => {
      const refusal = refusalIn(error);
      if (refusal && this.state === 'probing') this.backOff(refusal);
    });
    return 1;
  }

  /** All that was sent has been answered, and none of it refused. */
  noteAnswers(): void {
    if (this.state === 'probing') this.clear();
  }

  noteConnection({ identity }: Connection): void {
    if (this.state === 'probing') this.state = 'due';
    if (identity.info?.loading !== '1') return;
    this.clear();
    this.refusal = { cause: new Error('Redis is loading its data.'), remedy: 'pause' };
    this.state = 'due';
  }

  /** Another master may take what this one refused. */
  noteTopologyChange(): void {
    if (this.refusal?.remedy !== 'pause') this.clear();
  }

  clear(): void {
    clearTimeout(this.timer);
    this.refusal = undefined;
    this.state = 'waiting';
  }
}
