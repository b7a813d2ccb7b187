import type { ModulesContainer } from '@nestjs/core';
import { ClientRegistry } from '../client/client-registry.js';
import { invalidOption } from '../errors.js';
import { declaredImports, injectedInto, type ModuleNode } from './module-graph.js';

/** One global `forRoot`. */
interface Root {
  module: ModuleNode;
  importer: ModuleNode;
  /** The importer and all below it, but for our own modules. */
  scope: Set<ModuleNode>;
}

const FIX =
  'Give isGlobal: false to the forRoot of a library, or keep one forRoot and list the others ' +
  'under its clients.';

export function registryOf(module: ModuleNode): ClientRegistry | undefined {
  return module.providers.get(ClientRegistry)?.instance as ClientRegistry | undefined;
}

/**
 * Nest gives every module the clients of the first global `forRoot`. If there is a second, this
 * throws where the app would then write to a library's Redis, and otherwise gives a warning.
 * Only the first has anything to say.
 */
export async function checkGlobalRoots(
  own: ModuleNode,
  modules: ModulesContainer,
): Promise<string | undefined> {
  const globals = [...modules.values()].filter((module) => module.isGlobal && registryOf(module));
  if (globals.length < 2 || globals[0] !== own) return undefined;

  const graph = await declaredImports(modules);
  const [first, ...others] = globals.map((module): Root | undefined => {
    const importer = [...graph.keys()].find((other) => graph.get(other)!.includes(module));
    return importer && { module, importer, scope: scopeOf(importer, graph) };
  });
  const places = [first, ...others].map((root) => root?.importer.name ?? 'a module').join(' and ');
  const situation = `RedisSentinelModule is registered as global more than once, in ${places}`;

  const misled = first && [...graph.keys()].find((module) => isMisled(module, first, others));
  if (!misled) return `${situation}. Other modules get the clients of the first. ${FIX}`;
  throw invalidOption(
    'isGlobal',
    `${situation}, so ${misled.name} would write to the Redis of ${first.importer.name}. ${FIX}`,
  );
}

function isMisled(module: ModuleNode, first: Root, others: (Root | undefined)[]): boolean {
  if (first.scope.has(module) || registryOf(module)) return false;
  const tokens = takenFrom(first, module);
  return others.some(
    (other) =>
      other &&
      isAppsOwn(other, first) &&
      tokens.some((token) => other.module.providers.has(token)) &&
      destinationOf(other) !== destinationOf(first),
  );
}

/** It is imported above the first; or beside it, to be shared, while the first serves its importer. */
function isAppsOwn(root: Root, first: Root): boolean {
  const servesImporter = (one: Root): boolean =>
    [...one.scope].some((module) =>
      [one, first].some((from) => takenFrom(from, module).length > 0),
    );
  return root.scope.has(first.importer) || (servesImporter(first) && !servesImporter(root));
}

function takenFrom(root: Root, module: ModuleNode): Parameters<ModuleNode['hasProvider']>[0][] {
  return injectedInto(module)
    .filter(({ host }) => host === root.module)
    .map(({ token }) => token);
}

function scopeOf(top: ModuleNode, graph: Map<ModuleNode, ModuleNode[]>): Set<ModuleNode> {
  const scope = new Set([top]);
  for (const module of scope) {
    for (const below of graph.get(module) ?? []) if (!registryOf(below)) scope.add(below);
  }
  return scope;
}

function destinationOf({ module }: Root): string {
  const { source, db, keyPrefix, channelPrefix } = registryOf(module)!.get().settings;
  const place = source.kind === 'server' ? source.server : [source.sentinels, source.masterName];
  return JSON.stringify([place, db, keyPrefix, channelPrefix]);
}
