import fc from 'fast-check';

export class Point {
  constructor(public x: unknown) {}
}
export class SubPoint extends Point {}

export const text = fc.oneof(
  fc.string({ unit: 'binary', maxLength: 4 }),
  fc.constantFrom('$', '__proto__', 'constructor', '\ud800', '\udc00', '1', '#1', 'a,b', '[]', ''),
);
export const { value: anyValue } = fc.letrec((tie) => {
  const pairs = fc.array(fc.tuple(text, tie('value')), { maxLength: 3 });
  const list = fc.array(tie('value'), { maxLength: 3 });
  return {
    value: fc.oneof(
      { maxDepth: 3 },
      fc.oneof(
        text,
        fc.double(),
        fc.bigInt(),
        fc.date({ noInvalidDate: true }),
        fc.constantFrom(undefined, null, true, false, 0, -0, 1, 1n, NaN),
        fc.uint8Array({ maxLength: 4 }).map((bytes) => Buffer.from(bytes)),
        fc.uint8Array({ maxLength: 4 }),
      ),
      list,
      list.map((items) => new Set(items)),
      list.map((items) => ({ $: ['Date', ...items] })),
      pairs.map((entries) => new Map(entries)),
      pairs.map((entries) => Object.fromEntries(entries)),
      pairs.map((entries) => Object.setPrototypeOf(Object.fromEntries(entries), null)),
      tie('value').map((x) => new Point(x)),
    ),
  };
});

/** What Redis would hand back: text goes as UTF-8. */
export const overTheWire = (payload: string) => Buffer.from(payload).toString();
