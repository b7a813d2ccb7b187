import { Fifo } from '../fifo.js';

/** Sends a request, and says whether it did. If so, its reply must be followed by `leave`. */
type SendRequest = () => boolean;

/** Bounds the requests in flight. A burst waits here, and not ahead of the app's other commands. */
export class RequestWindow {
  private readonly waiting = new Fifo<SendRequest>();
  private inFlight = 0;

  constructor(private readonly size: number) {}

  get isIdle(): boolean {
    return this.inFlight === 0 && this.waiting.size === 0;
  }

  get backlog(): number {
    return this.waiting.size;
  }

  /** An urgent request finishes earlier work, so it does not wait behind new work. */
  enter(send: SendRequest, isUrgent = false): void {
    if (!isUrgent && (this.inFlight >= this.size || this.waiting.size > 0)) this.waiting.push(send);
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
    while (this.inFlight < limit && this.waiting.size > 0) {
      if (this.waiting.shift()!()) this.inFlight++;
    }
  }
}
