import { siblingOf } from '../keys.js';
import { type CacheStore, NO_ANSWER, type TimedValues } from './cache-store.js';
import { millisOf, parseRecord, type StoredEntry } from './record.js';

/** An entry that no eviction has reached, if there is one. */
export type Reading = StoredEntry | undefined | typeof NO_ANSWER;

/** Fetches the values that are kept apart from their entries, now that their sizes are known. */
export class BodyReader {
  /** By pointer. None is stored twice, so whoever has just seen one may share an earlier fetch. */
  private readonly fetches = new Map<string, Promise<TimedValues | typeof NO_ANSWER>>();

  constructor(private readonly store: CacheStore) {}

  /**
   * The entry with its value in place of the pointer.
   * @param verdict Whether it counts for this caller, and with which stamps.
   */
  async complete(
    key: string,
    seen: StoredEntry,
    verdict: Reading | Promise<Reading>,
    timeout: number,
  ): Promise<Reading> {
    const fetching = this.fetch(key, seen, timeout);
    const counted = await verdict;
    if (typeof counted !== 'object') return counted;
    const reply = await fetching;
    if (reply === NO_ANSWER || !this.store.breaker.allowsReads) return NO_ANSWER;

    const [[record, body], time] = reply;
    const found = parseRecord(record, millisOf(time));
    if (found?.payload === seen.payload) return found.withStamps(counted.stamps).withBody(body);
    // Another was stored during this call, and counted then. But it may lack the caller's tags.
    return found?.stamps.startsWith(counted.stamps) ? found.withBody(body) : undefined;
  }

  /** With its entry, so that the two belong together. */
  private fetch(
    key: string,
    seen: StoredEntry,
    timeout: number,
  ): Promise<TimedValues | typeof NO_ANSWER> {
    const { store, fetches } = this;
    const id = `${timeout} ${seen.payload}`;
    let fetching = fetches.get(id);
    if (!fetching) {
      const names = [store.prefix + key, store.prefix + siblingOf(key, 'body')];
      fetching = store.fetchLarge(names, seen.bodyBytes, timeout).finally(() => fetches.delete(id));
      fetches.set(id, fetching);
    }
    return fetching;
  }
}
