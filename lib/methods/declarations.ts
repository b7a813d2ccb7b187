/** The uses of one family of decorators. They belong to classes, and so to no app. */
export class Declarations<T> {
  private readonly byPrototype = new WeakMap<object, T[]>();

  add(prototype: object, declaration: T): void {
    this.byPrototype.set(prototype, [declaration, ...(this.byPrototype.get(prototype) ?? [])]);
  }

  /** Those of a class and its ancestors, in the order in which a call meets them. */
  of(prototype: object | null): T[] {
    if (!prototype) return [];
    const inherited = this.of(Object.getPrototypeOf(prototype) as object | null);
    return [...(this.byPrototype.get(prototype) ?? []), ...inherited];
  }
}
