import fc from 'fast-check';

/** What a repository of `User` or `Member` should do, in the plainest terms. */
export class Model {
  readonly users = new Map<string, any>();
  readonly mortal = new Set<string>();

  constructor(private readonly uniqueRules: string[][]) {}

  save(user: any, ttl?: unknown) {
    const stored = this.users.get(user.id)?.version;
    if (user.version !== stored) return 'VERSION_CONFLICT';
    const isRival = (other: any) =>
      other.id !== user.id &&
      this.uniqueRules.some((rule) =>
        rule.every((name) => user[name] != null && other[name] === user[name]),
      );
    if ([...this.users.values()].some(isRival)) return 'UNIQUE_VIOLATION';
    this.users.set(user.id, { ...user, version: (stored ?? 0) + 1 });
    this.expire(user.id, ttl ?? null);
    return this.users.get(user.id);
  }

  insert(user: any, ttl?: unknown) {
    return this.users.has(user.id) ? 'UNIQUE_VIOLATION' : this.save(user, ttl);
  }

  update(id: string, patch: any, ttl: unknown = 'keep') {
    return this.users.has(id) ? this.save({ ...this.users.get(id), ...patch }, ttl) : null;
  }

  increment(id: string, amount: number) {
    const age = (this.users.get(id)?.age ?? 0) + amount;
    return Number.isFinite(age) ? (this.update(id, { age })?.age ?? null) : 'INVALID_ENTITY';
  }

  expire(id: string, ttl: unknown) {
    if (this.users.has(id) && ttl !== 'keep') this.mortal[ttl ? 'add' : 'delete'](id);
    return this.users.has(id);
  }

  delete(id: string) {
    this.mortal.delete(id);
    return this.users.delete(id);
  }

  find({ where, orderBy, offset = 0, limit = Infinity }: any) {
    const ranged = ['age', 'createdAt'].find((name) =>
      Object.keys(BOUNDS).some((bound) => where[name]?.[bound] !== undefined),
    );
    const [[field, direction]] = Object.entries(orderBy ?? { [ranged ?? 'id']: 'asc' });
    const found = [...this.users.values()]
      .filter((user) => Object.keys(where).every((name) => holds(user[name], where[name])))
      .sort((a, b) => compare(a[field], b[field]) || compare(a.id, b.id));
    return (direction === 'desc' ? found.reverse() : found).slice(offset, offset + limit);
  }
}

const BOUNDS: any = { gt: [1], gte: [0, 1], lt: [-1], lte: [-1, 0] };

function compare(a: any, b: any): number {
  if (a == null || b == null) return Number(b == null) - Number(a == null);
  return a < b ? -1 : Number(a > b);
}

function holds(value: any, condition: any): boolean {
  if (condition?.constructor !== Object) return compare(value, condition) === 0;
  return Object.entries<any>(condition).every(([operator, operand]) => {
    if (operator === 'in') return operand.some((one: unknown) => holds(value, one));
    if (operator === 'not') return !holds(value, operand);
    if (operator === 'has') return !!value?.includes(operand);
    return value != null && BOUNDS[operator].includes(compare(value, operand));
  });
}

export const some = (fields: any, requiredKeys: string[] = []) =>
  fc.record<any>(fields, { requiredKeys, noNullPrototype: true });
const all = (fields: any) => some(fields, Object.keys(fields));
const orNull = (values: fc.Arbitrary<unknown>) => fc.option(values, { freq: 6 });
const city = fc.constantFrom('', 'Os', 'Oslo');
const email = fc.constantFrom('', 'a', 'a@b', 'b', 'c', 'd');
const age = fc.constantFrom(-Infinity, -10, -1.5, 0, 2, 10);
const createdAt = fc.constantFrom(-1e14, -1, 0, 1.7e12).map((ms) => new Date(ms));
const label = fc.constantFrom('', 'a', 'ab', 'é');

export function valuesOf(hasLabels: boolean) {
  return {
    name: orNull(fc.constantFrom('', 'Ann', 'Bo')),
    city: orNull(city),
    email: orNull(email),
    age: orNull(age),
    createdAt: orNull(createdAt),
    ...(hasLabels && { labels: orNull(fc.array(label, { maxLength: 3 })) }),
  };
}

function condition(value: fc.Arbitrary<unknown>, hasRange: boolean) {
  const list = fc.array(orNull(value), { maxLength: 3 });
  const not = fc.oneof(orNull(value), all({ in: list }));
  const ranges = [
    { gt: value },
    { lte: value },
    { gte: value, lt: value },
    { gte: value, not },
    { lt: value, in: list },
  ];
  const forms = [{ in: list }, { not }, ...(hasRange ? ranges : [{ in: list, not }])];
  return fc.oneof({ weight: 3, arbitrary: orNull(value) }, ...forms.map(all));
}

export function whereOf(hasLabels: boolean) {
  const conditions: any = {
    city: condition(city, false),
    email: condition(email, false),
    age: condition(age, true),
    createdAt: condition(createdAt, true),
    ...(hasLabels && { labels: all({ has: label }) }),
  };
  return fc
    .subarray(Object.keys(conditions), { maxLength: 3 })
    .chain((names) => all(Object.fromEntries(names.map((name) => [name, conditions[name]]))));
}

export const orderBy = fc
  .tuple(fc.constantFrom('id', 'age', 'createdAt', 'city'), fc.constantFrom('asc', 'desc'))
  .map((order) => Object.fromEntries([order]));
