import { readFileSync } from 'node:fs';
import { parse } from 'dotenv';
import { decodeText } from '../options/text-file.js';
import { type Flags, UsageError } from './flags.js';

export type Variables = Record<string, string | undefined>;

/** The variables of `--env-file`, as an app gets them through dotenv or @nestjs/config. */
export function readEnvFile(flags: Flags, note: (text: string) => void): Variables {
  const text = flags.file('env-file');
  if (text === undefined) {
    mentionDotEnv(note);
    return {};
  }
  const variables = parse(text);
  // dotenv skips what it cannot read, and a default could then stand for another deployment.
  for (const [index, line] of text.split(/\r\n?|\n/).entries()) {
    const name = /^[^#=]*?\b(REDIS_\w+)/.exec(line)?.[1];
    if (name && !(name in variables) && line.includes('=')) {
      throw new UsageError(`Line ${index + 1} of --env-file does not read as ${name}=value.`);
    }
  }
  const names = redisNames(variables);
  if (names.length === 0) note('The --env-file sets no REDIS_* variable.');
  for (const name of names.filter((one) => variables[one]!.includes('\uFFFD'))) {
    note(`${name} in --env-file has bytes that are not UTF-8. Save the file as UTF-8.`);
  }
  return variables;
}

/** It is never read unasked: `failover` must hit only the deployment that was named. */
function mentionDotEnv(note: (text: string) => void): void {
  let variables: Variables;
  try {
    variables = parse(decodeText(readFileSync('.env')));
  } catch {
    return;
  }
  const unread = redisNames(variables).filter((name) => variables[name] !== process.env[name]);
  if (unread.length > 0) {
    note(`The .env here sets ${unread.join(', ')}, but is not read. To use it: --env-file .env`);
  }
}

const redisNames = (variables: Variables): string[] =>
  Object.keys(variables).filter((name) => name.startsWith('REDIS_'));
