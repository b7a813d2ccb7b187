import type { Argument } from '../../wire/resp.js';
import type { ClientContext } from '../context.js';
import { type Call, type Keys, keysOfAll } from './call.js';
import type { CommandCall } from './command-call.js';
import { LuaScript } from './lua-script.js';
import type { Records } from './records.js';
import { bareMessage } from '../../wire/refusal.js';
import { ScriptCall } from './script-call.js';
import { TransactionCall } from './transaction-call.js';

/** Lua cannot pass on many more at once. */
const MAX_ARGUMENTS = 7_000;

/**
 * ARGV: whether it is a transaction, then each command after its length. A transaction that MULTI
 * would refuse as a whole returns nil, with nothing written.
 */
const BATCH = new LuaScript(
  'batch',
  'recorded',
  `
local isTransaction = ARGV[1] == '1'
local function each(visit)
  local at, results = 2, {}
  while at <= #ARGV do
    local last = at + ARGV[at]
    local result = visit(at + 1, last)
    if result == nil then return nil end
    results[#results + 1], at = result, last + 1
  end
  return results
end
local function check(first, last)
  local keys = redis.pcall('COMMAND', 'GETKEYS', unpack(ARGV, first, last))
  if keys.err and string.find(keys.err, 'Invalid') then return nil end
  if not redis.acl_check_cmd then return true end
  local isValid, isAllowed = pcall(redis.acl_check_cmd, unpack(ARGV, first, last))
  return (isValid and isAllowed) or nil
end
local function run(first, last)
  local reply = redis.pcall(unpack(ARGV, first, last))
  -- As a Lua number, the largest integer rounds up and would overflow.
  if reply == 2 ^ 63 then return reply - 1024 end
  -- Only the first write of a script can be refused for memory.
  if isTransaction and isOutOfMemory(reply) then return nil end
  return reply
end
if isTransaction and not each(check) then return nil end
return each(run)`,
);

/** How a script words its refusal of a command that is unknown, malformed or forbidden. */
const SCRIPT_WORDING =
  /^(ERR )?(Wrong number of args calling|Unknown (Redis )?command called|The user executing the script|ACL failure in script)/;

export function canBeRecorded({ info, command }: CommandCall): boolean {
  return info.isScriptable && command.args.length <= MAX_ARGUMENTS;
}

/** Commands or one transaction, run by one script under one record. */
export class RecordedBatch extends ScriptCall {
  private readonly parts: readonly Call[];

  /** @param sendPlain Takes what the script would not run, so that Redis says why in its usual words. */
  constructor(
    context: ClientContext,
    records: Records,
    work: CommandCall[] | TransactionCall,
    sendPlain: (call: Call) => void,
  ) {
    const isTransaction = work instanceof TransactionCall;
    const parts = isTransaction ? [work] : work;
    const args: Argument[] = [isTransaction ? 1 : 0];
    for (const { command } of isTransaction ? work.members : work) {
      args.push(command.args.length + 1, command.name, ...(command.args as Argument[]));
    }

    super(
      context,
      records,
      { script: BATCH, keys: [], args, binary: true },
      {
        resolve(replies) {
          if (!isTransaction) deliverEach(work, replies as unknown[], sendPlain);
          else if (replies === null) sendPlain(work);
          else work.deliverResults(replies as unknown[]);
        },
        reject: (error) => parts.forEach((part) => part.abort(error)),
      },
    );
    this.parts = parts;
    this.deadline = parts[0]!.deadline;
  }

  override get size(): number {
    return this.parts.length === 1 ? this.parts[0]!.size : this.parts.length;
  }

  override keys(): Keys {
    return keysOfAll(this.parts);
  }

  /** Each part gets an error under its own name, and a read among them is only unavailable. */
  override giveUp(reason: string, cause?: unknown): void {
    this.settle(false);
    for (const part of this.parts) {
      part.mayHaveRun = this.mayHaveRun;
      part.giveUp(reason, cause);
    }
  }
}

function deliverEach(
  calls: CommandCall[],
  replies: unknown[],
  sendPlain: (call: Call) => void,
): void {
  calls.forEach((call, index) => {
    const reply = replies[index];
    if (reply instanceof Error && SCRIPT_WORDING.test(bareMessage(reply))) return sendPlain(call);
    call.receive(reply);
    call.deliver();
  });
}
