type Fields = Record<string, unknown>;

/** The prototypes of the listed classes, by name. */
export type Prototypes = ReadonlyMap<string, object>;

/** Turns the parsed text of a `ValueWriter` back into its value, in place. */
export function revive(node: unknown, classes: Prototypes): unknown {
  if (typeof node !== 'object' || node === null) return node;
  if (Array.isArray(node)) return node.map((item) => revive(item, classes));
  if (!Object.hasOwn(node, '$')) return reviveFields(node as Fields, classes);

  const [type, content, className] = (node as { $: [string, unknown, string] }).$;
  switch (type) {
    case 'Undefined':
      return undefined;
    case 'Number':
      return Number(content);
    case 'BigInt':
      return BigInt(content as string);
    case 'Date':
      return new Date(revive(content, classes) as number);
    case 'Map':
      return new Map(revive(content, classes) as [unknown, unknown][]);
    case 'Set':
      return new Set(revive(content, classes) as unknown[]);
    case 'Buffer':
      return Buffer.from(content as string, 'base64');
    case 'Uint8Array':
      return new Uint8Array(Buffer.from(content as string, 'base64'));
    case 'Object':
      return reviveFields(content as Fields, classes);
    case 'Dictionary':
      return Object.setPrototypeOf(reviveFields(content as Fields, classes), null);
    case 'Instance': {
      const prototype = classes.get(className);
      if (!prototype) throw new Error(`${className} is not listed in classes`);
      // Fields first, so that no setter of the class runs.
      return Object.setPrototypeOf(reviveFields(content as Fields, classes), prototype);
    }
    default:
      throw new Error('it holds an unknown type');
  }
}

function reviveFields(fields: Fields, classes: Prototypes): Fields {
  for (const key of Object.keys(fields)) {
    // Safe for `__proto__` too: JSON.parse has made it an own property.
    if (typeof fields[key] === 'object') fields[key] = revive(fields[key], classes);
  }
  return fields;
}
