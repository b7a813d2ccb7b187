import type { ConnectionOptions } from 'node:tls';
import { invalidOption } from '../errors.js';
import { readServer } from './address-schemas.js';
import { type Address, REDIS_PORT } from './address.js';
import { envNotesOf } from './env-notes.js';
import { ignoredOptions, unheededNotes } from './ignored-options.js';
import { type ClientLayer, DEFAULT_BACKOFF, optionsSchema } from './options-schema.js';
import type { RedisSentinelOptions } from './options-types.js';
import { type Access, type ClientSettings, DEFAULT_CLIENT } from './settings.js';
import { parseUrl } from './url.js';
import { check, defined } from './value-schemas.js';

/** A layer of options with its `url`, or its `host` and `port`, spelt out. */
type Layer = Omit<ClientLayer, 'url'> & { server?: Address };

/**
 * Checks the module's options and cascades them down to each client, `default` first. `warn` hears
 * of each setting that has no effect or looks like a slip. `isStubbed` names the clients that a
 * test has replaced.
 */
export function resolveOptions(
  options: unknown,
  warn: (message: string) => void = () => {},
  isStubbed: (name: string) => boolean = () => false,
): Map<string, ClientSettings> {
  const { clients = {}, ...top } = check(optionsSchema, options, undefined, warn);
  const base = expand(top, '');
  // Given even if the options are then refused: a variable with the wrong name may be the cause.
  const warnings = new Set(unheededNotes(envNotesOf(options), base));
  const noteIgnored = (layer: ClientLayer, heirs: ClientSettings[], path: string): void => {
    // A stub's settings are not the ones that the app runs with.
    if (heirs.some(({ name }) => isStubbed(name))) return;
    for (const warning of ignoredOptions(layer, heirs, path)) warnings.add(warning);
  };
  try {
    const all = Object.entries<ClientLayer>({ [DEFAULT_CLIENT]: {}, ...clients }).map(
      ([name, own]) => {
        const path = Object.hasOwn(clients, name) ? `clients.${name}.` : '';
        const layer = cascade(base, expand(own, path, base));
        const notes = envNotesOf((options as RedisSentinelOptions).clients?.[name]);
        for (const note of unheededNotes(notes, layer)) warnings.add(note);
        const settings = toSettings(name, isStubbed(name) ? stubbed(layer) : layer, path);
        noteIgnored(own, [settings], path);
        return settings;
      },
    );
    noteIgnored(top, all, '');
    return new Map(all.map((settings) => [settings.name, settings]));
  } finally {
    for (const warning of warnings) warn(warning);
  }
}

function expand(layer: ClientLayer, path: string, base?: Layer): Layer {
  const { host, port } = layer;
  if (layer.url || layer.sentinels) return expandUrl(layer, path);
  // A port alone is another one on the inherited host. It says nothing against sentinels.
  if (host === undefined && (port === undefined || base?.sentinels)) return layer;
  const server = readServer(host ?? base?.server?.host ?? 'localhost', port, path);
  return { ...layer, server };
}

function expandUrl({ url, ...layer }: ClientLayer, path: string): Layer {
  if (url === undefined) return layer;
  if (layer.sentinels) {
    throw invalidOption(`${path}url`, 'sentinels is set too; keep one of the two.');
  }
  const { secure, ...parts } = parseUrl(url, `${path}url`);
  if (secure && layer.tls === false) {
    throw invalidOption(
      `${path}tls`,
      'it is off, but the url asks for TLS; change one of the two.',
    );
  }
  return {
    ...parts,
    ...defined(layer),
    // An empty line in an environment file must not wipe out the URL's login.
    username: layer.username || (parts.username ?? layer.username),
    password: layer.password || (parts.password ?? layer.password),
    tls: layer.tls ?? (secure || undefined),
  };
}

function cascade(base: Layer, own: Layer): Layer {
  const { sentinels, server } = own.sentinels || own.server ? own : base;
  return {
    ...base,
    ...defined(own),
    sentinels,
    server,
    // `true` asks for TLS and says nothing against an inherited CA.
    tls: own.tls === true ? base.tls || true : (own.tls ?? base.tls),
    retry: { ...base.retry, ...defined(own.retry ?? {}) },
    cache: { ...base.cache, ...defined(own.cache ?? {}) },
  };
}

/** A test that replaces a client may have no Redis, and then no address or cache either. */
function stubbed(layer: Layer): Layer {
  if (layer.sentinels ?? layer.server) return { ...layer, startup: 'lazy' };
  // Never localhost, where a repository could write to a developer's own server.
  const server = { host: 'overridden-client-without-address.invalid', port: REDIS_PORT };
  return { ...layer, startup: 'lazy', server, cache: { ...layer.cache, enabled: false } };
}

function toSettings(name: string, layer: Layer, path: string): ClientSettings {
  return {
    name,
    source: toSource(layer, path),
    access: toAccess(layer.username, layer.password, layer.tls, layer.family),
    db: layer.db ?? 0,
    keyPrefix: layer.keyPrefix ?? '',
    channelPrefix: layer.channelPrefix ?? '',
    // One server has no replicas to find, and a laptop should run production's options.
    readFrom: layer.server ? 'master' : (layer.readFrom ?? 'master'),
    preferredReplicas: layer.preferredReplicas,
    maxReplicaLag: layer.maxReplicaLag ?? 2_000,
    commandTimeout: layer.commandTimeout ?? 15_000,
    retry: {
      attempts: layer.retry?.attempts ?? Infinity,
      backoff: layer.retry?.backoff ?? DEFAULT_BACKOFF,
    },
    maxQueuedCommands: layer.maxQueuedCommands ?? 100_000,
    poolSize: layer.poolSize ?? 32,
    waitForReplicas: layer.waitForReplicas ?? 0,
    exactlyOnce: layer.exactlyOnce ?? false,
    startup: layer.startup ?? 'required',
    startupTimeout: layer.startupTimeout ?? 10_000,
    shutdownTimeout: layer.shutdownTimeout ?? 5_000,
    cache: layer.cache ?? {},
    codecs: layer.codecs ?? [],
  };
}

function toSource(layer: Layer, path: string): ClientSettings['source'] {
  if (layer.server) return { kind: 'server', server: layer.server };
  if (!layer.sentinels) {
    throw invalidOption(
      `${path}sentinels`,
      "it is missing; give sentinels ('a:26379,b:26379'), url or host, which " +
        'redisOptionsFromEnv reads from REDIS_SENTINELS, REDIS_URL or REDIS_HOST.',
    );
  }
  const { sentinelTls, tls } = layer;
  return {
    kind: 'sentinel',
    sentinels: layer.sentinels,
    masterName: layer.masterName ?? 'mymaster',
    natMap: layer.natMap,
    access: toAccess(
      layer.sentinelUsername,
      layer.sentinelPassword,
      sentinelTls === true ? tls || true : (sentinelTls ?? tls),
      layer.family,
    ),
  };
}

/** One object for every plain `true`, so that equal settings can share connections. */
const DEFAULT_TLS: ConnectionOptions = Object.freeze({});

function toAccess(
  username = '',
  password: Layer['password'] = '',
  tls: Layer['tls'],
  family: Layer['family'],
): Access {
  return {
    username: username.trim() || undefined,
    password: typeof password === 'function' || password.trim() ? password : undefined,
    tls: tls === true ? DEFAULT_TLS : tls || undefined,
    family: family || undefined,
  };
}
