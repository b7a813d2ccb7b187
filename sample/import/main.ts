import { readFile } from 'node:fs/promises';
import { resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { NestFactory } from '@nestjs/core';
import { AppModule } from '../app.module.js';
import { namesRedis } from '../boot/settings.js';
import type { Customer } from '../customers/customer.entity.js';
import { CustomersService } from '../customers/customers.service.js';
import { type CustomersFile, parseCustomers } from './customers-file.js';
import { decodeText } from './decode-text.js';

const USAGE = 'Usage: npm run import-customers -- FILE [--encoding windows-1252]';
const NO_REDIS =
  'Set REDIS_SENTINELS or REDIS_URL to say where the customers go. ' +
  '`npm start` prints the REDIS_* variables of the deployment that it brings up.';
const CUSTOMERS_PER_LINE = 10_000;

async function read(file: string, encoding?: string): Promise<CustomersFile> {
  try {
    // npm runs scripts in the project's folder, wherever it was called.
    const bytes = await readFile(resolve(process.env.INIT_CWD ?? '.', file));
    return parseCustomers(decodeText(bytes, encoding));
  } catch (cause) {
    throw new Error(`Nothing was imported from ${file}.\n${(cause as Error).message}`, { cause });
  }
}

/** Each record replaces the customer of its id, so a second run gives the same result. */
async function write(customers: Customer[]): Promise<void> {
  const app = await NestFactory.createApplicationContext(AppModule, {
    logger: ['warn'],
    abortOnError: false,
  });
  try {
    for (let done = 0; done < customers.length;) {
      const part = customers.slice(done, done + CUSTOMERS_PER_LINE);
      done += (await app.get(CustomersService).saveMany(part)).length;
      console.log(`Imported ${done} of ${customers.length} customers.`);
    }
  } catch (cause) {
    const { message } = cause as Error;
    throw new Error(`${message}\nThe import stopped. It is safe to run it again.`, { cause });
  } finally {
    await app.close();
  }
}

try {
  const { values, positionals } = parseArgs({
    options: { encoding: { type: 'string' } },
    allowPositionals: true,
  });
  if (positionals.length !== 1) throw new Error(USAGE);
  const { customers, ignoredFields } = await read(positionals[0]!, values.encoding);
  console.log(`The file is sound, and holds ${customers.length} customers.`);
  if (ignoredFields.length > 0) console.warn(`Fields left out: ${ignoredFields.join(', ')}.`);
  if (!namesRedis(process.env)) throw new Error(NO_REDIS);
  await write(customers);
} catch (error) {
  console.error((error as Error).message);
  process.exitCode = 1;
}
