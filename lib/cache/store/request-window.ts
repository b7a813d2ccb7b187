import { Fifo } from '../fifo.js';

/** Sends a request, and says whether it did. If so, its reply must be followed by `leave`. */
type SendRequest = () => boolean;

/** Work that has begun goes ahead of new work, and what is urgent does not wait at all. */
export type Rank = 'new' | 'begun' | 'urgent';

/** Bounds the requests in flight. A burst waits here, and not ahead of the app's other commands. */
export class RequestWindow {
  private readonly waiting = { begun: new Fifo<SendRequest>(), new: new Fifo<SendRequest>() };
  private inFlight = 0;

  constructor(private readonly size: number) {}

  get isIdle(): boolean {
    return this.inFlight === 0 && this.backlog === 0;
  }

  get backlog(): number {
    return this.waiting.begun.size + this.waiting.new.size;
  }

  enter(send: SendRequest, rank: Rank = 'new'): void {
    if (rank !== 'urgent' && (this.inFlight >= this.size || this.backlog > 0))
      this.waiting[rank].push(send);
    else if (send()) this.inFlight++;
  }

  leave(): void {
    this.inFlight--;
    this.admit(this.size);
  }

  /** Gives all that wait their turn, so that they find that Redis is not to be asked. */
  release(): void {
    this.admit(Infinity);
  }

  private admit(limit: number): void {
    while (this.inFlight < limit && this.backlog > 0) {
      const send = this.waiting.begun.shift() ?? this.waiting.new.shift()!;
      if (send()) this.inFlight++;
    }
  }
}
