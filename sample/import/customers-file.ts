import { type Customer, CUSTOMER_FIELDS, missingFields } from '../customers/customer.entity.js';

/** The repository's limit. It is checked here so that no batch is written before a bad one. */
const MAX_ID_BYTES = 1_024;
const MAX_PROBLEMS_SHOWN = 20;

export interface CustomersFile {
  customers: Customer[];
  /** Fields in the file that a customer does not have. */
  ignoredFields: string[];
}

interface Member {
  /** In an object by id. */
  key?: string;
  value: unknown;
  line: number;
}

/** Reads an array of customers, or an object of them by id. Throws unless all of it is sound. */
export function parseCustomers(text: string): CustomersFile {
  const customers = new Map<string, Customer>();
  const fields = new Set<string>();
  const problems: string[] = [];

  for (const [index, member] of membersOf(text).entries()) {
    const { key, value, line } = member;
    try {
      const customer = customerOf(member);
      const earlier = customers.get(customer.customerID) ?? customer;
      if (CUSTOMER_FIELDS.some((field) => earlier[field] !== customer[field]))
        throw new Error(`an earlier record has the id "${customer.customerID}" and another name`);
      customers.set(customer.customerID, customer);
      for (const field of Object.keys(value as object)) fields.add(field);
    } catch (error) {
      const name = key === undefined ? index + 1 : JSON.stringify(key.slice(0, 60));
      problems.push(`Record ${name}, line ${line}: ${(error as Error).message}.`);
    }
  }

  const more = problems.splice(MAX_PROBLEMS_SHOWN).length;
  if (more > 0) problems.push(`There are ${more} more bad records.`);
  if (problems.length > 0) throw new Error(problems.join('\n'));
  for (const field of CUSTOMER_FIELDS) fields.delete(field);
  return { customers: [...customers.values()], ignoredFields: [...fields] };
}

function customerOf({ key, value }: Member): Customer {
  if (typeof value !== 'object' || value === null || Array.isArray(value))
    throw new Error(`expected an object with ${CUSTOMER_FIELDS.join(', ')}`);
  const { customerID: id = key, firstName, lastName } = value as Record<string, unknown>;
  const record = { customerID: Number.isSafeInteger(id) ? String(id) : id, firstName, lastName };
  const missing = missingFields(record);
  if (missing.length > 0) throw new Error(`missing or not text: ${missing.join(', ')}`);

  const customer = record as Customer;
  if (Buffer.byteLength(customer.customerID) > MAX_ID_BYTES)
    throw new Error(`its customerID has more than ${MAX_ID_BYTES} bytes`);
  if (key !== undefined && key !== customer.customerID)
    throw new Error(`its customerID is "${customer.customerID}", which is not its key`);
  const broken = CUSTOMER_FIELDS.find((field) => /\p{Surrogate}/u.test(customer[field]));
  if (broken) throw new Error(`its ${broken} has half of a surrogate pair`);
  return customer;
}

/** Cuts the top level apart, since `JSON.parse` tells no lines and drops a repeated key unseen. */
function membersOf(text: string): Member[] {
  checkSyntax(text);
  const members: Member[] = [];
  let [depth, line, start] = [0, 1, 0];
  let key: string | undefined;
  let firstLine: number | undefined;

  for (const { 0: token, index } of text.matchAll(/"[^"\\]*(?:\\.[^"\\]*)*"|\r\n|[^ \t]/g)) {
    if ('\r\n'.includes(token)) {
      line++;
    } else if (depth === 1 && ',:]}'.includes(token)) {
      const part: unknown = firstLine && JSON.parse(text.slice(start, index));
      start = index + 1;
      if (token === ':') key = part as string;
      else if (firstLine) members.push({ key, value: part, line: firstLine });
      if (token !== ':') firstLine = undefined;
    } else {
      if (depth === 0) start = index + 1;
      else firstLine ??= line;
      if ('[{'.includes(token)) depth++;
      else if (']}'.includes(token)) depth--;
    }
  }
  return members;
}

function checkSyntax(text: string): void {
  if (!text.trim()) throw new Error('The file is empty.');
  try {
    JSON.parse(text);
  } catch (cause) {
    const { message } = cause as Error;
    const position = /at position (\d+)/.exec(message)?.[1];
    const line = position && text.slice(0, Number(position)).split(/\r\n|\r|\n/).length;
    throw new Error(`The file is not JSON${line ? ` at line ${line}` : ''}: ${message}`, { cause });
  }
  if (!/^\s*[[{]/.test(text))
    throw new Error('Expected an array of customers, or an object of them by id.');
}
