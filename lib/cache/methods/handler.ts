import { invalidOption } from '../../errors.js';
import type { CacheCall } from '../cache-call.js';
import type { CacheNames } from '../cache-names.js';
import type { CacheRegistry } from '../cache-registry.js';
import { cachedSchema, evictSchema, type MethodSettings, putSchema } from '../cache-schemas.js';
import type { ClientCache } from '../client-cache.js';
import { hiddenAliases } from '../key-aliases.js';
import { chosenKey, MAX_TAGS, nameStamp, tagStamps } from '../keys.js';
import type { CachePolicy } from '../policy.js';
import { classNameOf } from '../../values/shapes.js';
import { type CacheDeclaration, declarationsOf, type Method } from './declarations.js';
import type { Host } from './hosts.js';
import { refuseManualResponse } from './route-check.js';

const SCHEMAS = { Cached: cachedSchema, CachePut: putSchema, CacheEvict: evictSchema };

/** One decorated method of one host, with its options checked. */
export class MethodHandler {
  readonly cache: ClientCache;
  readonly policy: CachePolicy;
  readonly settings: MethodSettings;
  readonly method: Method;
  private readonly kind: CacheDeclaration['kind'];
  private readonly names: CacheNames;
  /** The stamps of tags that do not depend on the call. */
  private readonly fixedTags?: readonly string[];

  constructor(declaration: CacheDeclaration, host: Host, caches: CacheRegistry) {
    const { kind, property, options, method } = declaration;
    const className = classNameOf(host.prototype);
    const owner = `@${kind} on ${className}.${property}`;
    const settings = caches.check<MethodSettings>(SCHEMAS[kind], options ?? {}, owner);
    if (kind !== 'CacheEvict' && host.doubt && !settings.key) {
      throw invalidOption(
        `key of ${owner}`,
        `${className} ${host.doubt}, so one caller could get another's result. Give a key ` +
          'function that includes what matters; it gets the instance as `this`.',
      );
    }
    if (kind === 'Cached') refuseManualResponse(host.prototype, property, owner);
    this.kind = kind;
    this.method = method;
    this.settings = settings;
    this.cache = caches.for(settings.client);
    const name = settings.name ?? defaultName(declaration, host);
    this.policy = this.cache.policy(owner, name, settings);
    this.names = caches.names;
    const { tags = [] } = settings;
    if (typeof tags !== 'function') this.fixedTags = tagStamps(tags, owner, this.maxTags);
    if (kind !== 'CacheEvict') this.names.noteUse(name, this.cache);
  }

  get usesMemory(): boolean {
    return this.kind === 'Cached' && this.policy.memory;
  }

  private get maxTags(): number {
    return this.kind === 'CacheEvict' ? Infinity : MAX_TAGS;
  }

  /** Warns of an eviction that can reach nothing. With `mayBeUsedLater`, only if that is certain. */
  checkName(mayBeUsedLater: boolean): void {
    const { name } = this.settings;
    if (this.kind !== 'CacheEvict' || !name || (mayBeUsedLater && !this.names.isUsed(name))) return;
    this.names.checkEviction(this.policy.owner, name, this.cache);
  }

  handle(self: unknown, args: unknown[]): unknown {
    const { condition } = this.settings;
    const isPlain = !this.cache.isEnabled || (condition && !condition.apply(self, args));
    if (isPlain) return this.method.apply(self, args);
    if (this.kind === 'CacheEvict') return this.runAndEvict(self, args);
    const keyed = this.keyedArguments(self, args);
    const call = new MethodCall(this, self, args, this.policy.idOf(keyed));
    if (this.kind === 'Cached') return this.cache.getOrLoad(call);
    return this.cache.replace('put', call, this.aliasesOf(call.key, keyed));
  }

  /** What the key is made of. */
  keyedArguments(self: unknown, args: unknown[]): unknown[] {
    const { key } = this.settings;
    return key ? chosenKey(key.apply(self, args), this.policy.owner) : args;
  }

  tagsOf(self: unknown, args: unknown[]): readonly string[] {
    const { tags } = this.settings;
    if (typeof tags !== 'function') return this.fixedTags!;
    return tagStamps(tags.apply(self, args), this.policy.owner, this.maxTags);
  }

  private aliasesOf(key: string, keyed: unknown[]): string[] {
    return hiddenAliases(this.policy.entryPrefix, key, keyed, this.policy.codecs);
  }

  private async runAndEvict(self: unknown, args: unknown[]): Promise<unknown> {
    const { name, allEntries } = this.settings;
    this.checkName(false);
    // Before the method, so that a bad key stops it and changed arguments do not matter.
    const targets = [...this.tagsOf(self, args)];
    if (name && allEntries) {
      targets.push(nameStamp(name));
    } else if (name) {
      const keyed = this.keyedArguments(self, args);
      const key = this.policy.entryPrefix + this.policy.idOf(keyed);
      targets.push(key, ...this.aliasesOf(key, keyed));
    }
    try {
      return await this.method.apply(self, args);
    } finally {
      // A method that failed may have changed something first.
      await this.cache.evict(targets, this.policy.timeout);
    }
  }
}

class MethodCall implements CacheCall {
  readonly policy: CachePolicy;
  readonly key: string;
  private stamps?: readonly string[];

  constructor(
    private readonly handler: MethodHandler,
    private readonly self: unknown,
    private readonly args: unknown[],
    readonly id: string,
  ) {
    this.policy = handler.policy;
    this.key = handler.policy.entryPrefix + id;
  }

  tags(): readonly string[] {
    return (this.stamps ??= this.handler.tagsOf(this.self, this.args));
  }

  load(): unknown {
    return this.handler.method.apply(this.self, this.args);
  }

  isIntact(): boolean {
    return this.policy.idOf(this.handler.keyedArguments(this.self, this.args)) === this.id;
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
