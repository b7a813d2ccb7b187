import { invalidOption } from '../../errors.js';
import type { CacheSerializer, Class } from '../../options/cache-options.js';
import type { ValueCodec } from '../../options/value-codecs.js';
import { type ReadRules, revive } from '../../values/revive.js';
import { classNameOf } from '../../values/shapes.js';
import { type WriteRules, writeValue } from '../../values/value-writer.js';
import { CACHE_DIALECT } from './cache-dialect.js';
import { copyTree, type Parsed, parsePayload } from './tree.js';

/** The first letter of a payload. */
const FORMAT = { plain: 'j', tagged: 't', serialized: 's' } as const;

export const UNREADABLE = Symbol('unreadable');

/** Values as text. Each caller gets a copy of its own, so none can change what another receives. */
export class Codec {
  private readonly rules: ReadRules & WriteRules;

  constructor(
    classes: readonly Class[],
    private readonly serializer: CacheSerializer | undefined,
    owner: string,
    codecs: readonly ValueCodec[] = [],
  ) {
    const prototypes = new Map<string, object>();
    for (const listed of classes) {
      const prototype = listed.prototype as object;
      const name = classNameOf(prototype);
      if ((prototypes.get(name) ?? prototype) !== prototype) {
        throw invalidOption(`classes of ${owner}`, `two of them are named ${name}; rename one.`);
      }
      prototypes.set(name, prototype);
    }
    const nameOf = (prototype: object): string | undefined => {
      const name = classNameOf(prototype);
      return prototypes.get(name) === prototype ? name : undefined;
    };
    this.rules = { dialect: CACHE_DIALECT, codecs, prototypes, nameOf };
  }

  /** Throws, with the reason, for a value that would come back different. */
  encode(value: unknown): string {
    const { serializer } = this;
    const stored = serializer ? serializer.serialize(value) : value;
    const { text, isPlain } = writeValue(stored, 'result', this.rules);
    return FORMAT[serializer ? 'serialized' : isPlain ? 'plain' : 'tagged'] + text;
  }

  /** A new copy of the value, or `UNREADABLE`. */
  decode(payload: string | Parsed): unknown {
    const { serializer, rules } = this;
    try {
      const isShared = typeof payload !== 'string';
      const { format, tree: parsed } = isShared ? payload : parsePayload(payload);
      const tree = isShared ? copyTree(parsed) : parsed;
      if (serializer) {
        if (format !== FORMAT.serialized) return UNREADABLE;
        return serializer.deserialize(revive(tree, rules) as string | Buffer);
      }
      if (format === FORMAT.plain) return tree;
      return format === FORMAT.tagged ? revive(tree, rules) : UNREADABLE;
    } catch {
      return UNREADABLE;
    }
  }
}
