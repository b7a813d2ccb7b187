import { types } from 'node:util';

export type ValueShape =
  | 'Object'
  | 'Dictionary'
  | 'Array'
  | 'Date'
  | 'Map'
  | 'Set'
  | 'Buffer'
  | 'Uint8Array'
  /** An instance of a class that keeps all its state in properties. */
  | 'Instance'
  /** Anything with state that cannot be read from outside. */
  | 'Opaque';

const BUILT_INS: Partial<Record<string, (value: object) => boolean>> = {
  Array: Array.isArray,
  Date: types.isDate,
  Map: types.isMap,
  Set: types.isSet,
  Uint8Array: types.isUint8Array,
};

/** Private members leave no trace but in the source: as written, or as compilers lower them. */
const PRIVATE_MEMBER = /\bthis\.#|^\s*#[\w$]+\s*[;=]|_class_?private_?(field|method)/im;
const hasPrivateMembers = new WeakMap<object, boolean>();

export function prototypeOf(value: object): object | null {
  return Object.getPrototypeOf(value) as object | null;
}

export function classNameOf(prototype: object | null): string {
  const name: unknown = prototype?.constructor?.name;
  return typeof name === 'string' && name ? name : 'Anonymous';
}

/** Goes by names rather than `instanceof`, since under Jest each built-in class exists twice. */
export function shapeOf(value: object): ValueShape {
  const prototype = prototypeOf(value);
  if (!prototype) return 'Dictionary';
  if (prototype === Buffer.prototype) return 'Buffer';
  if (!Object.hasOwn(prototype, 'constructor')) return 'Opaque';

  const name = classNameOf(prototype);
  if (Object.hasOwn(BUILT_INS, name) && BUILT_INS[name]!(value)) return name as ValueShape;
  if (Object.prototype.toString.call(value) !== '[object Object]') return 'Opaque';
  if (name === 'Object' && !prototypeOf(prototype)) return 'Object';
  return hidesState(prototype) ? 'Opaque' : 'Instance';
}

function hidesState(prototype: object | null): boolean {
  if (!prototype) return false;
  let hides = hasPrivateMembers.get(prototype);
  if (hides === undefined) {
    hides =
      PRIVATE_MEMBER.test(String(prototype.constructor)) || hidesState(prototypeOf(prototype));
    hasPrivateMembers.set(prototype, hides);
  }
  return hides;
}
