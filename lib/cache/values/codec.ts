import { invalidOption } from '../../errors.js';
import type { CacheSerializer, Class } from '../../options/cache-options.js';
import { classNameOf } from './shapes.js';
import { revive } from './revive.js';
import { copyTree, type Parsed, parsePayload } from './tree.js';
import { MAX_VALUE_BYTES, tooLarge, ValueWriter } from './value-writer.js';

/** The first letter of a payload. */
const FORMAT = { plain: 'j', tagged: 't', serialized: 's' } as const;

export const UNREADABLE = Symbol('unreadable');

/** Values as text. Each caller gets a copy of its own, so none can change what another receives. */
export class Codec {
  private readonly prototypes = new Map<string, object>();

  constructor(
    classes: readonly Class[],
    private readonly serializer: CacheSerializer | undefined,
    owner: string,
  ) {
    for (const listed of classes) {
      const prototype = listed.prototype as object;
      const name = classNameOf(prototype);
      if ((this.prototypes.get(name) ?? prototype) !== prototype) {
        throw invalidOption(`classes of ${owner}`, `two of them are named ${name}; rename one.`);
      }
      this.prototypes.set(name, prototype);
    }
  }

  /** Throws, with the reason, for a value that would come back different. */
  encode(value: unknown): string {
    const { serializer } = this;
    const writer = new ValueWriter('result', (prototype) => {
      const name = classNameOf(prototype);
      return this.prototypes.get(name) === prototype ? name : undefined;
    });
    const text = writer.write(serializer ? serializer.serialize(value) : value);
    if (Buffer.byteLength(text) > MAX_VALUE_BYTES) throw tooLarge();
    return FORMAT[serializer ? 'serialized' : writer.isPlain ? 'plain' : 'tagged'] + text;
  }

  /** A new copy of the value, or `UNREADABLE`. */
  decode(payload: string | Parsed): unknown {
    const { serializer, prototypes } = this;
    try {
      const isShared = typeof payload !== 'string';
      const { format, tree: parsed } = isShared ? payload : parsePayload(payload);
      const tree = isShared ? copyTree(parsed) : parsed;
      if (serializer) {
        if (format !== FORMAT.serialized) return UNREADABLE;
        return serializer.deserialize(revive(tree, prototypes) as string | Buffer);
      }
      if (format === FORMAT.plain) return tree;
      return format === FORMAT.tagged ? revive(tree, prototypes) : UNREADABLE;
    } catch {
      return UNREADABLE;
    }
  }
}
