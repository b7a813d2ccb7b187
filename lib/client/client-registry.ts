import { invalidOption } from '../errors.js';
import type { Reporter } from '../events.js';
import { type ClientSettings, DEFAULT_CLIENT } from '../options/settings.js';
import { show } from '../options/show.js';
import { TopologyRegistry } from '../topology/topology-registry.js';
import { performance } from '../wire/clock.js';
import type { ClientCore } from './client-core.js';
import { createContext } from './context.js';
import type { FeatureClient, FeatureClients } from './feature-client.js';
import { coreOf, RedisSentinelClient } from './redis-sentinel-client.js';

/** Lock holders may use up `shutdownTimeout`, and their last calls should still be answered. */
const LAST_CALLS_MS = 1_000;

/** The clients of one app. Making it opens nothing. */
export class ClientRegistry implements FeatureClients {
  // #fields, so that logging a provider that holds the registry cannot print credentials.
  readonly #named = new Map<string, RedisSentinelClient>();
  /** Clients from `db()`, by `name/index`. */
  readonly #derived = new Map<string, RedisSentinelClient>();
  readonly #topologies: TopologyRegistry;
  #closing?: Promise<void>;
  #graceSince?: number;

  constructor(
    settings: Map<string, ClientSettings>,
    readonly reporter: Reporter,
  ) {
    this.#topologies = new TopologyRegistry(reporter);
    for (const [name, own] of settings) this.#named.set(name, this.#create(own));
  }

  get all(): ClientCore[] {
    return [...this.#named.values(), ...this.#derived.values()].map(coreOf);
  }

  client(name: string = DEFAULT_CLIENT): RedisSentinelClient {
    const client = this.#named.get(name);
    if (client) return client;
    const names = [...this.#named.keys()].map(show).join(', ');
    throw invalidOption(
      'clients',
      `there is no client named ${show(name)}. The clients are ${names}.`,
    );
  }

  get(name?: string): ClientCore {
    return coreOf(this.client(name));
  }

  db(index: number, name?: string): RedisSentinelClient {
    if (!Number.isSafeInteger(index) || index < 0) {
      throw invalidOption('db', `${show(index)} is not a whole number of at least 0.`);
    }
    const { settings } = this.get(name).context;
    if (index === settings.db) return this.client(name);

    const derivedName = `${settings.name}/${index}`;
    let client = this.#derived.get(derivedName);
    if (!client) {
      client = this.#create({ ...settings, name: derivedName, db: index });
      this.#derived.set(derivedName, client);
      if (this.#closing) void coreOf(client).close(0);
    }
    return client;
  }

  /** Connects every client. If a required one cannot, nothing is left open. */
  async start(): Promise<void> {
    try {
      await Promise.all(
        [...this.#named.values()].map(coreOf).map(async (core) => {
          const { startup, startupTimeout } = core.context.settings;
          if (startup === 'required') await core.whenConnected(startupTimeout);
          else if (startup === 'background') core.start();
        }),
      );
    } catch (error) {
      await (this.#closing ??= this.#closeAll(() => 0));
      throw error;
    }
  }

  graceLeft({ settings }: FeatureClient): number {
    const now = performance.now();
    return Math.max(0, (this.#graceSince ??= now) + settings.shutdownTimeout - now);
  }

  close(): Promise<void> {
    return (this.#closing ??= this.#closeAll((core) =>
      Math.max(this.graceLeft(core), Math.min(core.settings.shutdownTimeout, LAST_CALLS_MS)),
    ));
  }

  async #closeAll(graceOf: (core: ClientCore) => number): Promise<void> {
    await Promise.all(this.all.map((core) => core.close(graceOf(core))));
    this.#topologies.stop();
  }

  #create(settings: ClientSettings): RedisSentinelClient {
    const topology = this.#topologies.for(settings.source);
    return new RedisSentinelClient(createContext(settings, topology, this.reporter));
  }
}
