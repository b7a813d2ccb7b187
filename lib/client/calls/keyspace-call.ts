import type { Command } from 'ioredis';
import { type Bytes, encodeCommand } from '../../wire/resp.js';
import type { CommandInfo } from '../commands/command-table.js';
import type { ClientContext } from '../context.js';
import { CommandCall } from './command-call.js';
import { RECORD_MARKER, type Records } from './records.js';

/** Keeps `DBSIZE` to a few milliseconds of Redis's time. */
const MAX_SCANNED_KEYS = 10_000;

/** ARGV: the stem of this client's records, and how many it has named. */
const WITHOUT_RECORDS: Partial<Record<string, string>> = {
  // Only a scan finds other clients' records. Looking may drop expired ones, so the size comes last.
  dbsize: `
local seen, records = {}, 0
local function note(key)
  if not seen[key] then seen[key], records = true, records + 1 end
end
for n = 0, ARGV[2] - 1 do
  if redis.call('GET', ARGV[1] .. n) then note(ARGV[1] .. n) end
end
local page = redis.call('DBSIZE') <= ${MAX_SCANNED_KEYS} and { '0' }
while page do
  page = redis.pcall('SCAN', page[1], 'MATCH', '*${RECORD_MARKER}*', 'COUNT', 1000)
  for _, key in ipairs(page[2] or {}) do note(key) end
  if page.err or page[1] == '0' then break end
end
return redis.call('DBSIZE') - records`,
  // Where so many tries find only records, there is little else to scan.
  randomkey: `
local function isOwn(key) return not string.find(key, '${RECORD_MARKER}', 1, true) end
for _ = 1, 100 do
  local key = redis.call('RANDOMKEY')
  if not key or isOwn(key) then return key end
end
local page = { '0' }
repeat
  page = redis.call('SCAN', page[1], 'COUNT', 1000)
  for _, key in ipairs(page[2]) do
    if isOwn(key) then return key end
  end
until page[1] == '0'`,
};

export const wouldShowRecords = ({ args }: Command, { name }: CommandInfo): boolean =>
  (name === 'dbsize' || name === 'randomkey') && args.length === 0;

/** `DBSIZE` or `RANDOMKEY` for a client with `exactlyOnce`, whose records are not the user's keys. */
export class KeyspaceCall extends CommandCall {
  constructor(
    context: ClientContext,
    command: Command,
    info: CommandInfo,
    private readonly records: Records,
  ) {
    super(context, command, info);
  }

  override encode(): Bytes {
    const { stem, keyCount } = this.records;
    return encodeCommand(['EVAL', WITHOUT_RECORDS[this.name]!, 0, stem, keyCount]);
  }
}
