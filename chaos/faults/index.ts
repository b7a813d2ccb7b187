import { Random } from '../random.js';
import { FAILOVER_FAULTS } from './failovers.js';
import type { FaultKind } from './fault.js';
import { NETWORK_FAULTS } from './partitions.js';
import { PROCESS_FAULTS } from './processes.js';

export const FAULT_KINDS: Record<string, FaultKind> = {
  ...PROCESS_FAULTS,
  ...FAILOVER_FAULTS,
  ...NETWORK_FAULTS,
};

export interface Fault {
  number: number;
  name: string;
  kind: FaultKind;
  parameters: unknown;
}

/** Fault `number` of a seed, from 1. Kinds are dealt like cards, so a short run meets many. */
export function drawFault(seed: string, number: number, names: string[]): Fault {
  const deck = names.flatMap((name) => Array<string>(FAULT_KINDS[name]!.weight ?? 1).fill(name));
  const deal = new Random(`${seed} deal ${Math.floor((number - 1) / deck.length)}`).shuffle(deck);
  const name = deal[(number - 1) % deck.length]!;
  const kind = FAULT_KINDS[name]!;
  return { number, name, kind, parameters: kind.draw(new Random(`${seed} fault ${number}`)) };
}
