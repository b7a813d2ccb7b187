import type { EnvNote } from './env-notes.js';
import type { ClientLayer } from './options-schema.js';
import { isRecord } from './schema.js';
import type { ClientSettings } from './settings.js';

const FOR_SENTINEL_ONLY = [
  'masterName',
  'sentinelUsername',
  'sentinelPassword',
  'sentinelTls',
  'natMap',
  'readFrom',
  'preferredReplicas',
  'maxReplicaLag',
] as const;

const partOf = (value: unknown, key: string): unknown => (isRecord(value) ? value[key] : undefined);

/** Notes on variables whose option the app has not set in another way, such as in its URL. */
export function unheededNotes(
  notes: EnvNote[],
  layer: ClientLayer & { server?: object },
): string[] {
  const hasTarget = Boolean(layer.sentinels ?? layer.server);
  return notes
    .filter(({ option }) => {
      if (option === 'url' || option === 'host') return !hasTarget;
      return option?.split('.').reduce(partOf, layer) === undefined;
    })
    .map(({ message }) => message);
}

/** Warnings on the options of one layer that mean nothing to any of the clients that get them. */
export function ignoredOptions(own: ClientLayer, heirs: ClientSettings[], path: string): string[] {
  const warning = (names: string[], reason: string): string[] =>
    names.length === 0
      ? []
      : [`${names.map((name) => path + name).join(', ')}: ignored, since ${reason}.`];
  const given = <Name extends keyof ClientLayer>(names: readonly Name[]): Name[] =>
    names.filter((name) => own[name] && own[name] !== (name === 'readFrom' && 'master'));

  const isSingle = heirs.every(({ source }) => source.kind === 'server');
  const isOverruled = own.url ?? own.sentinels ?? heirs[0]!.source.kind === 'sentinel';
  const waitsAtStart = heirs.some(({ startup }) => startup === 'required');
  return [
    ...warning(isOverruled ? given(['host', 'port']) : [], 'sentinels or url is set'),
    ...warning(isSingle ? given(FOR_SENTINEL_ONLY) : [], 'this is a single server, not Sentinel'),
    ...warning(waitsAtStart ? [] : given(['startupTimeout']), "startup is not 'required'"),
  ];
}
