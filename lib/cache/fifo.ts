/** A queue whose `shift` stays quick at any length. */
export class Fifo<T> {
  private front: T[] = [];
  private back: T[] = [];

  get size(): number {
    return this.front.length + this.back.length;
  }

  push(item: T): void {
    this.back.push(item);
  }

  shift(): T | undefined {
    if (this.front.length === 0 && this.back.length > 0) {
      [this.front, this.back] = [this.back.reverse(), this.front];
    }
    return this.front.pop();
  }
}
