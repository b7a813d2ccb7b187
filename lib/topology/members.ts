import { type Address, sameAddress } from '../options/address.js';

/** One sentinel, as far as it bears on which ones count for a master group. */
export interface Candidate {
  isListed: boolean;
  endpoint: Address;
  id?: string;
  /** Unset while it does not answer or does not watch the group. Peers are at dialled addresses. */
  view?: { master: Address; peers: readonly { id: string; endpoint: Address }[] };
}

/**
 * The sentinels whose word on who else belongs is taken: the listed ones, but for those that most
 * listed ones have nothing to do with. While no listed one answers, all that do.
 */
export function anchorsOf<T extends Candidate>(candidates: readonly T[]): T[] {
  const listed = distinct(candidates.filter(({ isListed }) => isListed));
  const answering = listed.filter(({ view }) => view);
  if (answering.length === 0) return candidates.filter(({ view }) => view);

  for (const first of answering) {
    const together = new Set([first]);
    for (const one of together) {
      for (const other of answering) if (areAcquainted(one, other)) together.add(other);
    }
    if (together.size * 2 > listed.length) return answering.filter((one) => together.has(one));
  }
  return answering;
}

/** `impostor`: another sentinel answers at the address of one that the anchors name. */
export function membershipOf(
  { endpoint, id }: Candidate,
  anchors: readonly Candidate[],
): 'named' | 'impostor' | 'unnamed' {
  const names = anchors
    .flatMap(({ view }) => view?.peers ?? [])
    .filter((peer) => sameAddress(peer.endpoint, endpoint));
  if (names.length === 0) return 'unnamed';
  return id === undefined || names.some((peer) => peer.id === id) ? 'named' : 'impostor';
}

/** A sentinel that is reached at two addresses has one vote. */
export function distinct<T extends Candidate>(candidates: readonly T[]): T[] {
  const byId = new Map<unknown, T>();
  for (const one of candidates) {
    if (!byId.get(one.id ?? one)?.view) byId.set(one.id ?? one, one);
  }
  return [...byId.values()];
}

function areAcquainted(a: Candidate, b: Candidate): boolean {
  const names = (one: Candidate, other: Candidate): boolean =>
    one.view!.peers.some(({ id }) => id === other.id);
  return sameAddress(a.view!.master, b.view!.master) || names(a, b) || names(b, a);
}
