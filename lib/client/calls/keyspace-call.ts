import type { Command } from 'ioredis';
import { type Bytes, encodeCommand } from '../../wire/resp.js';
import type { CommandInfo } from '../commands/command-table.js';
import type { ClientContext } from '../context.js';
import { CommandCall } from './command-call.js';
import { RECORD_MARKER, type Records } from './records.js';

/** ARGV: the stem of this client's records, and how many it has named. */
const WITHOUT_RECORDS: Partial<Record<string, string>> = {
  dbsize: `
local size = redis.call('DBSIZE')
for n = 0, ARGV[2] - 1 do
  if redis.call('GET', ARGV[1] .. n) then size = size - 1 end
end
return size`,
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
