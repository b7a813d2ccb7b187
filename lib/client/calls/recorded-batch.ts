import { bareMessage } from '../../wire/refusal.js';
import type { Argument } from '../../wire/resp.js';
import { arityOf, fitsArity } from '../commands/arity.js';
import { DataChange, dataChangeOf } from '../durability/data-change.js';
import { mustGoAlone } from '../lanes/oversize.js';
import type { CommandCall } from './command-call.js';
import { LuaScript } from './lua-script.js';
import { RecordedCall, type Recorder } from './recorded-call.js';
import { homeOf, recordableSource } from './recorded-script.js';
import { TransactionCall } from './transaction-call.js';
import { OUTCOME_OF, unwrapOutcome } from './wrap-script.js';

/** Lua cannot pass on many more at once. */
const MAX_ARGUMENTS = 7_000;

/**
 * ARGV: whether it is a transaction and whether any command needs memory, then each command after
 * its length, which is negative if it does. A transaction that MULTI would refuse as a whole writes
 * nothing, and returns the text of a full server's error, or else nil.
 *
 * @param run Defines `run`, which takes a command and returns its reply.
 */
const bodyWith = (run: string): string => `
${run}
local function each(visit)
  local at, results = 3, {}
  while at <= #ARGV do
    local size = tonumber(ARGV[at])
    local last = at + math.abs(size)
    local result = visit(at + 1, last, size < 0)
    if result == nil then return nil end
    results[#results + 1], at = result, last + 1
  end
  return results
end
local function check(first, last)
  if not redis.acl_check_cmd then return true end
  local isValid, isAllowed = pcall(redis.acl_check_cmd, unpack(ARGV, first, last))
  return (isValid and isAllowed) or nil
end
local full = ARGV[2] == '1' and memoryRefusal()
if ARGV[1] == '1' then
  if not each(check) then return nil end
  if full then return full.err end
end
return each(function(first, last, needsMemory)
  if full and needsMemory and check(first, last) then return full end
  local reply = run(unpack(ARGV, first, last))
  -- As a Lua number, the largest integer rounds up and would overflow.
  if reply == 2 ^ 63 then return reply - 1024 end
  return reply
end)`;

const BODY = bodyWith('local run = redis.pcall');

/** A script cannot call `EVAL`, so it compiles the source. The last argument is for `outcomeOf`. */
const BODY_WITH_SCRIPTS = bodyWith(`${OUTCOME_OF}
local function run(name, ...)
  if name ~= 'eval' then return redis.pcall(name, ...) end
  local source, count = ...
  local args = { select(3 + count, ...) }
  local db, keys = table.remove(args), { unpack({ ... }, 3, 2 + count) }
  local make = loadstring('local KEYS, ARGV = ... return function(...) ' .. source .. '\\nend', '@user_script')
  if make then return outcomeOf(make(keys, args), db) end
  local _, problem = loadstring(source, '@user_script')
  return { err = 'ERR Error compiling script (new function): ' .. tostring(problem) }
end`);

const LEFT_OUT = 'LEFTOUT the reply is too large';

/** Leaves out the largest replies, until the rest take 64 kB at most. */
const TRIM = `
local order, sizes, total = {}, {}, 0
for at, one in ipairs(reply) do
  order[at], sizes[at] = at, #cmsgpack.pack(one)
  total = total + sizes[at]
end
table.sort(order, function(a, b) return sizes[a] > sizes[b] end)
for _, at in ipairs(order) do
  if total <= 2 ^ 16 then break end
  reply[at], total = { err = '${LEFT_OUT}' }, total - sizes[at]
end
return reply`;

const BATCH = new LuaScript('batch', 'recorded', BODY);
const TRIMMED_BATCH = new LuaScript('batch', 'recorded', BODY, TRIM);
const BATCH_WITH_SCRIPTS = new LuaScript('batch', 'recorded', BODY_WITH_SCRIPTS);

/** How a script words its refusal of a command that is unknown, malformed or forbidden. */
const SCRIPT_WORDING =
  /^(ERR )?(Wrong number of args calling|Unknown (Redis )?command called|The user executing the script|ACL failure in script)/;

/** A malformed command is left to Redis, which refuses a transaction for it. */
export function canBeRecorded({ info, command: { args } }: CommandCall): boolean {
  if (!info.isScriptable || args.length > MAX_ARGUMENTS) return false;
  return fitsArity(info.arity ?? arityOf(info.name, args), args);
}

/** The flags of a `#!lua` line would hold for the whole transaction. */
export function canBeRecordedInTransaction(call: CommandCall): boolean {
  if (!isScript(call)) return canBeRecorded(call);
  return (
    recordableSource(call)?.startsWith('#') === false && call.command.args.length <= MAX_ARGUMENTS
  );
}

const isScript = ({ name }: CommandCall): boolean => name === 'eval';

/** Commands or one transaction, run by one script under one record. */
export class RecordedBatch extends RecordedCall {
  private closesInCompany?: number;

  constructor(
    recorder: Recorder,
    private readonly work: CommandCall[] | TransactionCall,
  ) {
    const isTransaction = work instanceof TransactionCall;
    const commands = isTransaction ? work.members : work;
    // Only a command after the first can slip past `maxmemory`.
    const checksMemory = commands.some(
      ({ info }, index) => info.needsMemory && (isTransaction || index > 0),
    );
    const args: Argument[] = [Number(isTransaction), Number(checksMemory)];
    for (const call of commands) {
      const given = call.command.args as Argument[];
      const own = isScript(call) ? [...given, homeOf(call, recorder)] : given;
      const size = own.length + 1;
      args.push(call.info.needsMemory ? -size : size, call.name, ...own);
    }
    const run = { keys: [], args, needsRedis7: isTransaction };
    super(recorder, isTransaction ? [work] : work, run);
  }

  override get dataChange(): DataChange {
    const { work, reply } = this;
    if (!Array.isArray(reply)) return DataChange.None;
    const commands = work instanceof TransactionCall ? work.members : work;
    return commands.reduce((most, { name, effect }, index) => {
      const isWrite = effect !== 'read' && !(reply[index] instanceof Error);
      return isWrite ? Math.max(most, dataChangeOf(name, reply[index])) : most;
    }, DataChange.None);
  }

  /** Once it has lost the connection by itself, one command's reply must not fail the others. */
  get source(): string {
    const { work } = this;
    if (work instanceof TransactionCall) {
      return (work.members.some(isScript) ? BATCH_WITH_SCRIPTS : BATCH).source;
    }
    if (!mustGoAlone(this) || work.length === 1) return BATCH.source;
    this.closesInCompany ??= this.closes;
    return (this.closes > this.closesInCompany ? TRIMMED_BATCH : BATCH).source;
  }

  protected resolve(replies: unknown): void {
    const { work, recorder } = this;
    if (work instanceof TransactionCall) {
      const unwrap = (call: CommandCall, at: number): unknown => {
        const reply = (replies as unknown[])[at];
        return isScript(call) ? unwrapOutcome(reply, String(call.command.args[0])) : reply;
      };
      if (Array.isArray(replies)) work.deliverResults(work.members.map(unwrap));
      else if (Buffer.isBuffer(replies)) work.deliverOutOfMemory(replies.toString());
      else recorder.sendPlain(work);
      return;
    }
    work.forEach((call, index) => {
      const reply = (replies as unknown[])[index];
      if (reply instanceof Error && SCRIPT_WORDING.test(bareMessage(reply))) {
        return recorder.sendPlain(call);
      }
      if (reply instanceof Error && reply.message === LEFT_OUT) {
        call.mayHaveRun = true;
        return call.giveUp(
          'it keeps losing the connection. Its reply is probably past client-output-buffer-limit.',
        );
      }
      call.receive(reply);
      call.deliver();
    });
  }
}
