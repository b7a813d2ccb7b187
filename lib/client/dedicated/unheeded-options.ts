import { CLIENT_OPTIONS } from '../../options/options-schema.js';

/** Where a connection goes, and by what way, is the client's to say. */
const ROUTE = 'host port path url sentinels name masterName role readFrom tls'.split(' ');
/** Those of a client's options that a connection has too. */
const SHARED = 'username password db keyPrefix commandTimeout waitForReplicas'.split(' ');

/** Warnings on what an app gives a dedicated connection of `client` to no effect, beyond `inherited`. */
export function unheededOptions(options: object, client: string, inherited: object = {}): string[] {
  const given = Object.entries(options).flatMap(([name, value]) =>
    value && value !== 'master' && value !== Reflect.get(inherited, name) ? name : [],
  );
  const warning = (names: string[], reason: string): string[] =>
    names.length > 0 ? [`${names.join(', ')}: ignored, since ${reason}.`] : [];
  const isClientsOnly = (name: string): boolean =>
    CLIENT_OPTIONS.includes(name) && !SHARED.includes(name) && !ROUTE.includes(name);
  const hasTextTimeout = 'commandTimeout' in options && typeof options.commandTimeout === 'string';

  return [
    ...warning(
      ROUTE.filter((name) => given.includes(name)),
      `a connection of client '${client}' goes to that client's master. For another server, add a named client`,
    ),
    ...warning(given.filter(isClientsOnly), 'that is an option of a client, not of a connection'),
    ...warning(hasTextTimeout ? ['commandTimeout'] : [], 'ioredis takes it only as a number of ms'),
  ];
}
