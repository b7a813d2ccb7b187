import { escapeGlob, type FeatureClient } from '../client/index.js';
import type { CacheSettings } from '../options/cache-options.js';
import { EVERYTHING } from './keys.js';
import { type Loaded, Loads } from './loads.js';
import { MemoryTier } from './memory/memory-tier.js';
import { DEFAULT_TIMEOUT_MS, type Entry, type Source } from './policy.js';
import { ReadThrough } from './read-through.js';
import { EVICTIONS_PER_SCRIPT, Gate, NO_ANSWER, type Request } from './store/gate.js';
import { Lease } from './store/lease.js';
import { EVICT, SWEEP } from './store/scripts.js';
import type { Warnings } from './warnings.js';

/** The cache on one client. It knows nothing of Nest, and none of it fails because Redis does. */
export class ClientCache {
  readonly defaults: CacheSettings;
  readonly reads: ReadThrough;
  private readonly gate: Gate;
  private readonly loads: Loads;
  private readonly timeout: number;
  private memory?: MemoryTier;

  constructor(
    private readonly client: FeatureClient,
    private readonly warnings: Warnings,
  ) {
    const { settings, counters } = client;
    this.defaults = settings.cache;
    this.timeout = settings.cache.timeout ?? DEFAULT_TIMEOUT_MS;
    const gate = (this.gate = new Gate(client, warnings, this.timeout));
    const loads = (this.loads = new Loads(warnings));
    const memory = (): MemoryTier => this.startMemory();
    this.reads = new ReadThrough({ gate, loads, counters, warnings, memory });
    if (client.isClosed) this.stop();
    // At once, not at the next call: other processes are reading from the new master too.
    client.watch({ serverChanged: (at) => gate.replayEvictions(at), closed: () => this.stop() });
  }

  get isEnabled(): boolean {
    return this.defaults.enabled !== false;
  }

  /** Connects the memory tier ahead of the first call, where the client connects ahead too. */
  prepareMemory(): void {
    if (this.isEnabled && this.client.settings.startup !== 'lazy') this.startMemory();
  }

  private startMemory(): MemoryTier {
    return (this.memory ??= new MemoryTier(this.client, this.gate.prefix, this.warnings));
  }

  /** Runs the loader, and replaces the entry with its value. */
  put(source: Source, twins: string[]): Promise<unknown> {
    return this.write(source, twins, () => this.loads.run(source));
  }

  set(entry: Entry, twins: string[], value: unknown): Promise<unknown> {
    return this.write(entry, twins, this.loads.encode(entry.policy, value));
  }

  /** Evicts entries and stamps, now or as soon as Redis is back. */
  async evict(targets: readonly string[], timeout = this.timeout): Promise<void> {
    if (!this.isEnabled) return;
    for (let i = 0; i < targets.length; i += EVICTIONS_PER_SCRIPT) {
      const some = targets.slice(i, i + EVICTIONS_PER_SCRIPT);
      await this.deliver(some, { script: EVICT, keys: [], args: some }, timeout);
    }
  }

  /** The eviction is complete after the first step. The sweep only gives the memory back early. */
  async clear(timeout = this.timeout): Promise<void> {
    if (!this.isEnabled) return;
    const { gate } = this;
    await this.evict([EVERYTHING], timeout);
    const pattern = `${escapeGlob(gate.prefix)}*`;
    for (let cursor = '0'; gate.takesWrites;) {
      const page = gate.send({ script: SWEEP, keys: [], args: [pattern, cursor] });
      const next = await gate.within(timeout, page);
      if (next === NO_ANSWER || next === '0') return;
      cursor = next as string;
    }
  }

  drain(): void {
    this.gate.drain();
  }

  private stop(): void {
    this.gate.stop();
    this.memory?.stop();
  }

  /**
   * Replaces the entry with `data`, or with what it gives. If another write or an eviction came in between,
   * nobody knows whose data is newer, so the entry is only evicted.
   */
  private async write(
    entry: Entry,
    twins: string[],
    data: Loaded | (() => Promise<Loaded>),
  ): Promise<unknown> {
    const { key, policy } = entry;
    const { timeout } = policy;
    const lease = new Lease(this.gate, entry, 'write');
    const holder = await lease.claim();
    const isGranted = holder === lease.token;
    // A value that was there before its claim cannot be newer than that of a later writer.
    const yields = isGranted && typeof data !== 'function';
    let payload: string | undefined;
    try {
      const loaded = typeof data === 'function' ? await data() : data;
      if (isGranted) payload = loaded.payload;
      return loaded.value;
    } finally {
      await Promise.all([
        this.deliver([key], lease.end(payload, yields ? ['lease'] : ['lease', 'write']), timeout),
        this.evict(twins, timeout),
      ]);
    }
  }

  private async deliver(targets: string[], request: Request, timeout: number): Promise<void> {
    const { gate } = this;
    const reply = gate.takesWrites ? await gate.within(timeout, gate.send(request)) : NO_ANSWER;
    if (reply === NO_ANSWER) gate.owe(targets);
    else gate.evictions.acknowledge(targets, performance.now());
    // Redis tells the memory tier too, but perhaps after this caller's next call.
    for (const target of targets) {
      this.memory?.forget(target);
      this.loads.forget(target);
    }
  }
}
