import {
  Inject,
  Injectable,
  type OnApplicationBootstrap,
  type OnApplicationShutdown,
  type OnModuleInit,
} from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import { CacheRegistry } from '../cache-registry.js';
import { RedisCache } from '../redis-cache.service.js';
import { classNameOf, prototypeOf } from '../../values/shapes.js';
import { type CacheDeclaration, declarationsOf } from './declarations.js';
import { MethodHandler } from './handler.js';
import { findHosts, type Host, isInjected } from './hosts.js';

/** The property through which an instance finds the cache of its own app. */
export const BINDER = Symbol('RedisCache');

export interface Bound {
  [BINDER]?: MethodBinder;
}

interface Binding {
  host: Host;
  handlers: Map<CacheDeclaration, MethodHandler>;
}

/** Ties the decorated methods of one app to its caches. */
@Injectable()
export class MethodBinder implements OnModuleInit, OnApplicationBootstrap, OnApplicationShutdown {
  readonly #modules: ModulesContainer;
  readonly #caches: CacheRegistry;
  /** By instance, or by prototype where Nest makes many. */
  readonly #bindings = new WeakMap<object, Binding>();
  #checked: MethodHandler[] = [];
  #hasShutDown = false;

  constructor(
    @Inject(ModulesContainer) modules: ModulesContainer,
    @Inject(CacheRegistry) caches: CacheRegistry,
  ) {
    this.#modules = modules;
    this.#caches = caches;
  }

  /** A test's `useMocker` injects a mock in its place, which may even pass `instanceof`. */
  static is(value: unknown): value is MethodBinder {
    return typeof value === 'object' && value !== null && #modules in value;
  }

  /** Checks every decorator's options, and reaches the instances that Nest did not construct. */
  onModuleInit(): void {
    this.#checked = this.#survey().flatMap((binding) => {
      const { instance, prototype } = binding.host;
      const earlier = (instance as Bound | undefined)?.[BINDER];
      if (instance && (!MethodBinder.is(earlier) || earlier.#hasShutDown)) {
        Reflect.defineProperty(instance, BINDER, { value: this, configurable: true });
      }
      return declarationsOf(prototype).map((declaration) => this.#handler(binding, declaration));
    });
  }

  onApplicationBootstrap(): void {
    // The names that RedisCache is given show only when it is called.
    const isUsedByHand = isInjected(this.#modules, RedisCache);
    for (const handler of this.#checked) {
      if (handler.usesMemory) handler.cache.prepareMemory();
      handler.checkName(isUsedByHand);
    }
  }

  /** A `useValue` instance can outlive its app, as in tests. */
  onApplicationShutdown(): void {
    this.#hasShutDown = true;
  }

  handlerFor(instance: object, declaration: CacheDeclaration): MethodHandler {
    return this.#handler(this.#bindingOf(instance) ?? this.#discover(instance), declaration);
  }

  #bindingOf(instance: object): Binding | undefined {
    return this.#bindings.get(instance) ?? this.#bindings.get(prototypeOf(instance)!);
  }

  #handler({ host, handlers }: Binding, declaration: CacheDeclaration): MethodHandler {
    let handler = handlers.get(declaration);
    if (!handler)
      handlers.set(declaration, (handler = new MethodHandler(declaration, host, this.#caches)));
    return handler;
  }

  /** For a call before the app is initialised, in a lazy module, or on what is no provider. */
  #discover(instance: object): Binding {
    this.#survey();
    const prototype = prototypeOf(instance)!;
    return this.#bindingOf(instance) ?? this.#bind({ prototype, label: classNameOf(prototype) });
  }

  #survey(): Binding[] {
    return findHosts(this.#modules).map((host) => this.#bind(host));
  }

  #bind(host: Host): Binding {
    const binding = { host, handlers: new Map<CacheDeclaration, MethodHandler>() };
    this.#bindings.set(host.instance ?? host.prototype, binding);
    return binding;
  }
}
