import { invalidOption } from '../../errors.js';
import { check } from '../../options/value-schemas.js';
import type { CacheRegistry } from '../cache-registry.js';
import { cachedSchema, evictSchema, type MethodSettings, putSchema } from '../cache-schemas.js';
import type { ClientCache } from '../client-cache.js';
import { chosenKey, keyOf, MAX_TAGS, nameStamp, tagStamps, twinsOf } from '../keys.js';
import { Policy, type Source } from '../policy.js';
import { classNameOf } from '../../values/shapes.js';
import { type CacheDeclaration, declarationsOf, type Method } from './declarations.js';
import type { Host } from './hosts.js';

const SCHEMAS = { Cached: cachedSchema, CachePut: putSchema, CacheEvict: evictSchema };

/** One decorated method of one host, with its options checked. */
export class Handler {
  readonly cache: ClientCache;
  readonly policy: Policy;
  readonly settings: MethodSettings;
  readonly method: Method;
  private readonly kind: CacheDeclaration['kind'];

  constructor(declaration: CacheDeclaration, host: Host, caches: CacheRegistry) {
    const { kind, property, options, method } = declaration;
    const className = classNameOf(host.prototype);
    const owner = `@${kind} on ${className}.${property}`;
    const settings = check<MethodSettings>(SCHEMAS[kind], options ?? {}, owner);
    if (kind !== 'CacheEvict' && host.doubt && !settings.key) {
      throw invalidOption(
        `key of ${owner}`,
        `${className} ${host.doubt}, so one caller could get another's result. Give a key ` +
          'function that includes what matters; it gets the instance as `this`.',
      );
    }
    this.kind = kind;
    this.method = method;
    this.settings = settings;
    this.cache = caches.for(settings.client);
    const name = settings.name ?? defaultName(declaration, host);
    this.policy = new Policy(owner, name, settings, this.cache.defaults);
  }

  get usesMemory(): boolean {
    return this.kind === 'Cached' && this.policy.memory;
  }

  handle(self: unknown, args: unknown[]): unknown {
    const { condition } = this.settings;
    const isPlain = !this.cache.isEnabled || (condition && !condition.apply(self, args));
    if (isPlain) return this.method.apply(self, args);
    if (this.kind === 'CacheEvict') return this.runAndEvict(self, args);
    const call = new MethodCall(this, self, args);
    if (this.kind === 'Cached') return this.cache.reads.getOrLoad(call);
    return this.cache.put(call, this.twinsOf(call.key, self, args));
  }

  keyOf(self: unknown, args: unknown[]): string {
    const { key } = this.settings;
    const { entryPrefix, owner } = this.policy;
    return entryPrefix + (key ? chosenKey(key.apply(self, args), owner) : keyOf(args, owner));
  }

  tagsOf(self: unknown, args: unknown[], limit?: number): string[] {
    const { tags } = this.settings;
    if (!tags) return [];
    const given = typeof tags === 'function' ? tags.apply(self, args) : tags;
    return tagStamps(given, this.policy.owner, limit);
  }

  private twinsOf(key: string, self: unknown, args: unknown[]): string[] {
    return twinsOf(key, this.settings.key?.apply(self, args));
  }

  private async runAndEvict(self: unknown, args: unknown[]): Promise<unknown> {
    const { name, allEntries } = this.settings;
    // Before the method, so that a bad key stops it and changed arguments do not matter.
    const targets = this.tagsOf(self, args);
    if (name && allEntries) {
      targets.push(nameStamp(name));
    } else if (name) {
      const key = this.keyOf(self, args);
      targets.push(key, ...this.twinsOf(key, self, args));
    }
    try {
      return await this.method.apply(self, args);
    } finally {
      // A method that failed may have changed something first.
      await this.cache.evict(targets, this.policy.timeout);
    }
  }
}

class MethodCall implements Source {
  readonly policy: Policy;
  readonly key: string;
  private stamps?: readonly string[];

  constructor(
    private readonly handler: Handler,
    private readonly self: unknown,
    private readonly args: unknown[],
  ) {
    this.policy = handler.policy;
    this.key = handler.keyOf(self, args);
  }

  tags(): readonly string[] {
    return (this.stamps ??= this.handler.tagsOf(this.self, this.args, MAX_TAGS));
  }

  load(): unknown {
    return this.handler.method.apply(this.self, this.args);
  }

  isIntact(): boolean {
    return this.handler.keyOf(this.self, this.args) === this.key;
  }
}

/** An override and the method that it reaches through `super` must not share entries. */
function defaultName(declaration: CacheDeclaration, { label, prototype }: Host): string {
  const { property } = declaration;
  const depth = declarationsOf(prototype)
    .filter((other) => other.kind === 'Cached' && other.property === property)
    .indexOf(declaration);
  return `${label}${'.super'.repeat(Math.max(depth, 0))}.${property}`;
}
