import { Scope } from '@nestjs/common';
import type { ModulesContainer } from '@nestjs/core';
import { classNameOf, prototypeOf } from '../../values/shapes.js';
import { declarationsOf } from './declarations.js';

type NestModule = NonNullable<ReturnType<ModulesContainer['get']>>;
type Wrapper = NonNullable<ReturnType<NestModule['providers']['get']>>;

/** A provider or controller that has decorated methods. */
export interface Host {
  prototype: object;
  /** Absent if Nest makes many. */
  instance?: object;
  /** What its default names begin with. No other host of the app has the same. */
  label: string;
  /** Why the arguments alone may not decide a result. */
  doubt?: string;
}

export function findHosts(modules: ModulesContainer): Host[] {
  const places = new Map<Host, string>();
  /** By instance, or else by prototype: all that a call can be told by. */
  const hosts = new Map<object, Host>();
  for (const module of modules.values()) {
    for (const wrapper of [...module.providers.values(), ...module.controllers.values()]) {
      const host = hostOf(wrapper);
      if (!host) continue;
      const twin = hosts.get(host.instance ?? host.prototype);
      if (!twin) {
        hosts.set(host.instance ?? host.prototype, host);
        places.set(host, `${module.name}/${String(wrapper.name)}`);
      } else if (!host.instance) {
        twin.doubt ??= 'is the class of several providers whose instances cannot be told apart';
      }
    }
  }

  const all = [...hosts.values()];
  relabelNamesakes(all, (host) => `${host.label}@${places.get(host)}`);
  relabelNamesakes(all, (host, index) => `${host.label}/${index + 1}`);
  return all;
}

/** Whether some provider or controller of the app depends on this token. */
export function isInjected(modules: ModulesContainer, token: unknown): boolean {
  return [...modules.values()]
    .flatMap((module) => [...module.providers.values(), ...module.controllers.values()])
    .some((wrapper) => dependenciesOf(wrapper).some((dependency) => dependency.token === token));
}

function hostOf(wrapper: Wrapper): Host | undefined {
  if (wrapper.isAlias) return undefined;
  const made: unknown = wrapper.instance;
  const isMade = typeof made === 'object' && made !== null;
  const ofClass = wrapper.inject ? undefined : (wrapper.metatype?.prototype as object | undefined);
  const prototype = isMade ? prototypeOf(made) : ofClass;
  if (!prototype || declarationsOf(prototype).length === 0) return undefined;

  const seesRequest = reachesRequest(dependenciesOf(wrapper));
  const isMany =
    wrapper.isTransient || reachesRequest([wrapper, ...(wrapper.getEnhancersMetadata() ?? [])]);
  return {
    prototype,
    instance: isMade && !isMany ? made : undefined,
    label: classNameOf(prototype),
    doubt: seesRequest ? 'injects the request or a request-scoped provider' : undefined,
  };
}

function dependenciesOf(wrapper: Wrapper): Wrapper[] {
  const properties = (wrapper.getPropertiesMetadata() ?? []).map((property) => property.wrapper);
  return [...(wrapper.getCtorMetadata() ?? []), ...properties].filter(Boolean);
}

/** Not Nest's `isDependencyTreeStatic`, which remembers its answer even while the app is half built. */
function reachesRequest(wrappers: Wrapper[]): boolean {
  const seen = new Set(wrappers);
  for (const wrapper of seen) {
    if (wrapper.scope === Scope.REQUEST) return true;
    for (const dependency of dependenciesOf(wrapper)) seen.add(dependency);
  }
  return false;
}

function relabelNamesakes(hosts: Host[], relabel: (host: Host, index: number) => string): void {
  const groups = hosts.map(({ label }) => hosts.filter((other) => other.label === label));
  hosts.forEach((host, i) => {
    const namesakes = groups[i]!;
    if (namesakes.length > 1) host.label = relabel(host, namesakes.indexOf(host));
  });
}
