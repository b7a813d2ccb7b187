import { afterAll, describe, expect, it } from '@jest/globals';
import fc from 'fast-check';
import { execFile } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseCustomers } from '../../sample/import/customers-file.js';
import { decodeText } from '../../sample/import/decode-text.js';
import { useServer } from '../support/server.js';

const CUSTOMERS = [
  { customerID: '042', firstName: 'Renée', lastName: 'D’Essai' },
  { customerID: '__proto__', firstName: 'Second', lastName: 'Example' },
];
const byId = (customers: typeof CUSTOMERS) =>
  Object.fromEntries(customers.map((one) => [one.customerID, one]));
const TEXT = JSON.stringify(byId(CUSTOMERS), null, 2).replaceAll('\n', '\r\n');
const read = (bytes: Buffer, codePage?: string) =>
  parseCustomers(decodeText(bytes, codePage)).customers;

describe('the file', () => {
  it.each([
    ['UTF-8', Buffer.from(TEXT)],
    ['UTF-8 with a mark', Buffer.from(`\ufeff${TEXT}`)],
    ['UTF-16 with a mark', Buffer.from(`\ufeff${TEXT}\r\n`, 'utf16le')],
    ['UTF-16 without a mark', Buffer.from(TEXT, 'utf16le')],
    ['big-endian UTF-16', Buffer.from(`\ufeff${TEXT}`, 'utf16le').swap16()],
  ])('is read as %s', (_, bytes) => expect(read(bytes)).toEqual(CUSTOMERS));

  it('is read in a code page only when that is named', () => {
    const bytes = Buffer.from(TEXT.replace('’', '\x92'), 'latin1');
    expect(() => read(bytes)).toThrow(/Line 4 is not UTF-8.*--encoding/);
    expect(read(bytes, 'windows-1252')).toEqual(CUSTOMERS);
  });

  it('is read as an array or an object, whatever its texts hold', () => {
    const text = fc.string({ unit: fc.constantFrom(...'"\\{}[],: \nä'), minLength: 1 });
    const customer = fc.record({ customerID: text, firstName: text, lastName: text });
    const lists = fc.uniqueArray(customer, { selector: ({ customerID }) => customerID });
    fc.assert(
      fc.property(lists, fc.boolean(), fc.nat(2), (list, isArray, indent) => {
        const json = JSON.stringify(isArray ? list : byId(list), null, indent);
        expect(parseCustomers(json).customers).toEqual(list);
      }),
      { seed: 6 },
    );
  });

  const names = '"firstName": "A", "lastName": "B"';

  it('may have an id as a number or only as the key, a repeat, and further fields', () => {
    expect(
      parseCustomers(`{ "7": { "customerID": 7, ${names} }, "7": { ${names}, "age": [1] } }`),
    ).toEqual({
      customers: [{ customerID: '7', firstName: 'A', lastName: 'B' }],
      ignoredFields: ['age'],
    });
  });

  it.each([
    ['', 'The file is empty'],
    ['5', 'Expected an array'],
    ['{\n"a": {},\n}', 'not JSON at line 3'],
    ['[\n\nnull]', 'Record 1, line 3: expected an object'],
    [`[{ ${names} }]`, 'Record 1, line 1: missing or not text: customerID'],
    ['{\r\n"a": { "firstName": "A" }}', 'Record "a", line 2: missing or not text: lastName'],
    [`{ "007": { "customerID": 7, ${names} } }`, 'its customerID is "7", which is not its key'],
    [
      `{ "a": { ${names} }, "a": { ${names.replace('B', 'C')} } }`,
      'an earlier record has the id "a"',
    ],
    [`{ "\\ud800": { ${names} } }`, 'half of a surrogate pair'],
  ])('is refused as %j', (text, message) => expect(() => parseCustomers(text)).toThrow(message));
});

describe('the command', () => {
  const server = useServer();
  const folder = mkdtempSync(join(tmpdir(), 'import-'));
  afterAll(() => rmSync(folder, { recursive: true }));

  function run(records: unknown[], env: object = { REDIS_URL: server.url }) {
    writeFileSync(join(folder, 'customers.json'), JSON.stringify(records));
    const args = ['sample/dist/import/main.js', 'customers.json'];
    return new Promise<{ status: unknown; output: string }>((resolve) =>
      execFile(
        process.execPath,
        args,
        { env: { INIT_CWD: folder, ...env } },
        (error, stdout, stderr) => resolve({ status: error?.code ?? 0, output: stdout + stderr }),
      ),
    );
  }
  const many = Array.from({ length: 10_001 }, (_, n) => ({ ...CUSTOMERS[0], customerID: `${n}` }));

  it('shows progress, and gives the same result when run twice', async () => {
    for (let time = 0; time < 2; time++) {
      const { status, output } = await run(many);
      expect(output).toMatch(/Imported 10000 of 10001 customers.\nImported 10001 of 10001/);
      expect(status).toBe(0);
      expect(await server.raw.keys('customer:*')).toHaveLength(many.length);
      expect(await server.raw.hgetall('customer:10000')).toEqual(many.at(-1));
    }
  });

  it('writes nothing if the last record is bad', async () => {
    const bad = { ...CUSTOMERS[0], customerID: 'x'.repeat(2_000) };
    expect(await run([...many, bad])).toEqual({
      status: 1,
      output: expect.stringContaining('Record 10002'),
    });
    expect(await server.raw.dbsize()).toBe(0);
  });

  it('says what to set when no Redis is configured', async () => {
    expect(await run(CUSTOMERS, {})).toEqual({
      status: 1,
      output: expect.stringContaining('Set REDIS_SENTINELS or REDIS_URL'),
    });
  });
});
