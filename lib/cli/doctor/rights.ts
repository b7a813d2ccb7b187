/** Commands that the module sends by itself, and what a user who may not run them gives up. */
export interface Right {
  /** Each as an ACL names it, then arguments that Redis would accept. */
  probes: string[];
  loses: string;
  /** Many apps never miss it. */
  isMinor?: boolean;
}

/** Stands for a key inside `keyPrefix`. */
export const KEY = '<key>';
/** Stands for the master name. */
export const GROUP = '<group>';

export const DATA_RIGHTS: Right[] = [
  { probes: ['ping'], loses: "the health check's notice of a master that is loading or busy" },
  {
    probes: ['info'],
    loses:
      'reads from replicas, the replication and memory checks, word of lost writes, and cutting off delayed ones',
  },
  {
    probes: ['client|info', 'client|kill id 0'],
    loses: 'cutting off a delayed write, which may then land after later ones',
  },
  {
    probes: ['client|unblock 0'],
    loses: 'moving a blocked pop in a planned failover; it ends as OUTCOME_UNKNOWN',
  },
  {
    probes: ['client|list'],
    loses: 'quickly finding a dead path behind a blocked call',
    isMinor: true,
  },
  {
    probes: [`xrevrange ${KEY} + -`],
    loses: 'the place of an XREAD from $ over a failover',
    isMinor: true,
  },
  { probes: ['wait 0 1'], loses: 'locks and waitForReplicas' },
  { probes: ['select 0'], loses: 'every database but 0' },
  {
    probes: ['eval return 0', 'evalsha 0 0', `get ${KEY}`, `set ${KEY} 0`, `pexpire ${KEY} 1`],
    loses: 'exactlyOnce, the cache and repositories',
  },
  { probes: ['time'], loses: 'the cache and repositories' },
  {
    probes: ['command|info get'],
    loses: 'keyPrefix, replica reads and exactlyOnce for commands that ioredis does not know',
    isMinor: true,
  },
  { probes: ['multi', 'exec', `watch ${KEY}`, 'unwatch'], loses: 'transactions' },
  { probes: ['scan 0', `unlink ${KEY}`], loses: 'deleteByPattern' },
  { probes: ['client|tracking off'], loses: "the cache's memory tier" },
];

/** Beside MASTER and GET-MASTER-ADDR-BY-NAME, without which nothing works. */
export const SENTINEL_RIGHTS: Right[] = [
  { probes: [`sentinel|replicas ${GROUP}`], loses: 'reads from replicas, and their events' },
  { probes: [`sentinel|sentinels ${GROUP}`], loses: 'finding sentinels that are not listed' },
  { probes: ['sentinel|myid'], loses: 'telling that two addresses are one sentinel' },
  { probes: ['sentinel|masters'], loses: 'the list of known names after a wrong masterName' },
  { probes: [`sentinel|ckquorum ${GROUP}`], loses: "the health check's word on the quorum" },
];

export const nameOf = (probe: string): string => probe.split(' ')[0]!;

export function argumentsOf(probe: string, placeholder?: string, value = ''): string[] {
  return probe.split(/[| ]/).map((word) => (word === placeholder ? value : word));
}
