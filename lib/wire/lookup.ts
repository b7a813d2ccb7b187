import dns, { type LookupAddress, type LookupOptions } from 'node:dns';
import type { LookupFunction } from 'node:net';
import { performance } from './clock.js';

const SLOW_MS = 1_000;

// For the whole process, as are the threads: Node runs two look-ups at a time and cancels none.
const running = new Map<string, Promise<LookupAddress[]>>();
/** Names whose last look-up was slow. They take turns, which leaves a thread for the others. */
const slowNames = new Set<string>();
let slowTurn: Promise<unknown> = Promise.resolve();

/**
 * A `lookup` for sockets that asks for a name once at a time, however many wait for it.
 * @param first Which of the name's addresses to try first, since some may be broken.
 */
export function sharedLookup(first: number): LookupFunction {
  return (host, options, done) => {
    resolveOnce(host, options).then(
      (found) => {
        const at = first % found.length;
        const addresses = [...found.slice(at), ...found.slice(0, at)];
        if (options.all) done(null, addresses);
        else done(null, addresses[0]!.address, addresses[0]!.family);
      },
      (error: Error) => done(error, []),
    );
  };
}

function resolveOnce(host: string, options: LookupOptions): Promise<LookupAddress[]> {
  const name = `${host} ${options.family ?? 0}`;
  let found = running.get(name);
  if (found) return found;

  const ask = (): Promise<LookupAddress[]> =>
    new Promise((resolve, reject) => {
      const askedAt = performance.now();
      dns.lookup(host, { ...options, all: true }, (error, addresses) => {
        if (performance.now() - askedAt < SLOW_MS) slowNames.delete(name);
        else slowNames.add(name);
        if (error) reject(error);
        else resolve(addresses);
      });
    });
  if (slowNames.has(name)) slowTurn = found = slowTurn.then(ask, ask);
  else found = ask();
  found = found.finally(() => running.delete(name));
  running.set(name, found);
  return found;
}
