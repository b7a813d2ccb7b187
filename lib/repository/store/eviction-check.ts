import type { FeatureClient } from '../../client/index.js';

const BOOT_WAIT_MS = 1_000;

const checks = new WeakMap<FeatureClient, EvictionCheck>();

export function evictionCheckOf(client: FeatureClient): EvictionCheck {
  if (!checks.has(client)) checks.set(client, new EvictionCheck(client));
  return checks.get(client)!;
}

/** Warns once of a Redis that may evict entities: at boot if it is connected, or else at first use. */
export class EvictionCheck {
  /** Whether the policy can evict the bookkeeping too. */
  takesAnyKey = false;
  private isDue = true;

  constructor(private readonly client: FeatureClient) {}

  async atBoot(): Promise<void> {
    const { client } = this;
    if (!this.isDue || !client.isConnected) return;
    await this.learn(
      async () => (await client.inspect(BOOT_WAIT_MS).info('memory')).maxmemory_policy,
    );
  }

  atUse(): void {
    if (!this.isDue) return;
    void this.learn(async () => {
      const [info] = await this.client.read([['INFO', 'memory']], []);
      return /maxmemory_policy:(\S+)/.exec(String(info))?.[1];
    });
  }

  private async learn(ask: () => Promise<string | undefined>): Promise<void> {
    this.isDue = false;
    const policy = await ask().catch((error: Error) => {
      // Redis's own refusal, as of a user without INFO, would only be repeated.
      this.isDue = ![error, error.cause].some(
        (one) => (one as Error | undefined)?.name === 'ReplyError',
      );
      return undefined;
    });
    if (!policy || policy === 'noeviction') return;
    this.takesAnyKey = policy.startsWith('allkeys');
    const victims = this.takesAnyKey
      ? 'entities and the keys that index them'
      : 'entities that have a TTL';
    this.client.warn(
      `Redis has maxmemory-policy ${policy}, so it evicts ${victims} when it is full. ` +
        'Set noeviction, or give the repositories a Redis of their own.',
    );
  }
}
