/** All that this package reads of Nest's container. */
import type { DynamicModule, ForwardReference, Type } from '@nestjs/common';
import type { ModulesContainer } from '@nestjs/core';

export type ModuleNode = NonNullable<ReturnType<ModulesContainer['get']>>;
export type ProviderNode = NonNullable<ReturnType<ModuleNode['providers']['get']>>;

type Import = Type | DynamicModule | ForwardReference<() => Type>;

interface Container {
  getDynamicMetadataByToken(token: string, key: 'imports'): Import[] | undefined;
}

/** The providers that Nest has injected into those of a module, and into its controllers. */
export function injectedInto(module: ModuleNode): ProviderNode[] {
  return [
    ...module.providers.values(),
    ...module.controllers.values(),
    ...module.injectables.values(),
  ]
    .flatMap((consumer) => [
      ...(consumer.getCtorMetadata() ?? []),
      ...(consumer.getPropertiesMetadata() ?? []).map(({ wrapper }) => wrapper),
    ])
    .filter(Boolean);
}

/** What each module imports itself. Nest's own list also has every global module. */
export async function declaredImports(
  modules: ModulesContainer,
): Promise<Map<ModuleNode, ModuleNode[]>> {
  const graph = new Map<ModuleNode, ModuleNode[]>();
  for (const module of modules.values()) {
    const container = Reflect.get(module, 'container') as Partial<Container> | undefined;
    const entries = await Promise.all(
      [
        ...((Reflect.getMetadata('imports', module.metatype) ?? []) as Import[]),
        ...(container?.getDynamicMetadataByToken?.(module.token, 'imports') ?? []),
      ].map(async (entry) => Promise.resolve(entry)),
    );
    const isDeclared = (other: ModuleNode): boolean =>
      !other.isGlobal || entries.some((entry) => isMadeFrom(other, entry));
    graph.set(module, [...module.imports].filter(isDeclared));
  }
  return graph;
}

function isMadeFrom(module: ModuleNode, entry: Import): boolean {
  if ('forwardRef' in entry) return entry.forwardRef() === module.metatype;
  if (!('module' in entry)) return entry === module.metatype;
  // Two dynamic modules of one class differ in their factories.
  const factories = (entry.providers ?? []).filter((provider) => 'useFactory' in provider);
  const [first] = factories;
  const isOwn = ({ provide, useFactory }: (typeof factories)[number]): boolean =>
    module.providers.get(provide)?.metatype === useFactory;
  return entry.module === module.metatype && (!first || factories.some(isOwn));
}
