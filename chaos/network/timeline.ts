export interface Entry {
  /** Unix time in milliseconds, like every time in chaos/. */
  at: number;
  source: string;
  text: string;
}

/** What the servers, the apps and the faults of one network have said. */
export class Timeline {
  private entries: Entry[] = [];
  private readonly listeners = new Set<(entry: Entry) => void>();

  add(source: string, text: string, at = Date.now()): void {
    const entry = { at, source, text };
    this.entries.push(entry);
    for (const listener of this.listeners) listener(entry);
  }

  since(start: number): Entry[] {
    return this.entries.filter(({ at }) => at >= start);
  }

  dropBefore(start: number): void {
    this.entries = this.since(start);
  }

  /** Resolves to whether an entry that begins with `text` came after `start`, within `timeout`. */
  async waitFor(text: string, start: number, timeout: number): Promise<boolean> {
    const matches = (entry: Entry): boolean => entry.text.startsWith(text);
    if (this.since(start).some(matches)) return true;
    return new Promise((resolve) => {
      const end = (hasCome: boolean): void => {
        clearTimeout(timer);
        this.listeners.delete(listener);
        resolve(hasCome);
      };
      const listener = (entry: Entry): void => void (matches(entry) && end(true));
      const timer = setTimeout(end, timeout, false);
      this.listeners.add(listener);
    });
  }
}

/** One line for each entry, in order, with its time in seconds from `origin`. */
export function formatEntries(entries: Entry[], origin: number): string {
  return entries
    .toSorted((a, b) => a.at - b.at)
    .map(({ at, source, text }) => {
      const seconds = ((at - origin) / 1000).toFixed(3);
      return `${seconds.padStart(8)}  ${source.padEnd(10)}  ${text}`;
    })
    .join('\n');
}
