import Denque from 'denque';

/** Sends a request, and gives the room that it takes until `leave`: 0 if it was not sent. */
type SendRequest = () => number;

/** Checking a tag keeps Redis for as long as some bytes take to reach it, and so is counted as those. */
export function weightOf(bytes: number, tags: number): number {
  return bytes + 256 * tags;
}

/** A write counts once more for each 4 KiB. Leases would lapse behind a fuller window on a slow link. */
export function roomFor(bytes: number): number {
  return 1 + Math.floor(bytes / 2 ** 12);
}

/** Work that has begun goes ahead of new work, and what is urgent does not wait at all. */
export type Rank = 'new' | 'begun' | 'urgent';

/** Bounds what is in flight. A burst waits here, and not ahead of the app's other commands. */
export class RequestWindow {
  private readonly waiting = { begun: new Denque<SendRequest>(), new: new Denque<SendRequest>() };
  private inFlight = 0;

  constructor(private readonly size: number) {}

  get isIdle(): boolean {
    return this.inFlight === 0 && this.backlog === 0;
  }

  get backlog(): number {
    return this.waiting.begun.length + this.waiting.new.length;
  }

  enter(send: SendRequest, rank: Rank = 'new'): void {
    if (rank !== 'urgent' && (this.inFlight >= this.size || this.backlog > 0))
      this.waiting[rank].push(send);
    else this.start(send);
  }

  leave(room: number): void {
    this.inFlight -= room;
    this.admit(this.size);
  }

  /** Gives all that wait their turn, so that they find that Redis is not to be asked. */
  release(): void {
    this.admit(Infinity);
  }

  private admit(limit: number): void {
    while (this.inFlight < limit && this.backlog > 0) {
      this.start(this.waiting.begun.shift() ?? this.waiting.new.shift()!);
    }
  }

  private start(send: SendRequest): void {
    const room = send();
    this.inFlight += room;
  }
}
