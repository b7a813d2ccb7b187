import type { Deployment, Roles } from '../network/deployment.js';
import type { Network } from '../network/network.js';
import type { Random } from '../random.js';
import type { Moment } from './moment.js';

/** What a fault acts on. */
export interface Target extends Roles {
  deployment: Deployment;
  network: Network;
  /** Waits for a moment after the fault's start. */
  reach: (moment: Moment) => Promise<void>;
  /** Stops or continues the process that writes. */
  signalApp: (signal: 'SIGSTOP' | 'SIGCONT') => void;
}

/** What sets a kind of fault apart in the guarantees. */
export interface Traits {
  /** Nothing fails: no call may be rejected and no write or message lost, with any settings. */
  isPlanned?: boolean;
  /** No setting can keep the writes, so the client has only to report their loss. */
  destroysData?: boolean;
}

export interface FaultKind<Parameters = unknown> extends Traits {
  /** How many of each deal are of this kind. The default is 1. */
  weight?: number;
  draw(random: Random): Parameters;
  /** When this resolves, the run heals the cuts and brings all servers back. */
  inject(target: Target, parameters: Parameters): Promise<void>;
}

export const faultKind = <Parameters>(kind: FaultKind<Parameters>): FaultKind => kind;
