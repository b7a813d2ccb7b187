import { LRUCache } from 'lru-cache';
import { compact, digestOf } from './lua-script.js';
import { recordOnce } from './records.js';
import { replyError } from './reply-error.js';

/** Sets off the place of a failure in the text of its error. */
const MARK = '\x1f';

/**
 * Defines `outcomeOf(script, db)`: the text of a failure, or a reply as its shape, such as `[.[..]]`,
 * and its leaves, since a record can hold neither deep tables nor values such as `cjson.null`.
 * `db` is the database to return to, if the script may leave it.
 */
export const OUTCOME_OF = `
local function outcomeOf(script, db)
  local shape, flat, failure = {}, { '' }
  local function flatten(value)
    local kind = type(value)
    if kind == 'table' and not (value.err or value.ok or value.double or value.big_number
        or value.verbatim_string or value.map or value.set) then
      shape[#shape + 1] = '['
      for _, item in ipairs(value) do flatten(item) end
      shape[#shape + 1] = ']'
      return
    end
    -- After redis.setresp(3), a null is nil and false is 0.
    if value == false and redis.call('GET', record .. '-') == nil then value = 0 end
    shape[#shape + 1] = '.'
    flat[#flat + 1] = kind ~= 'function' and kind ~= 'userdata' and kind ~= 'thread' and value or false
  end
  local function fail(cause)
    local text = type(cause) == 'table' and (cause.err or 'ERR unknown error') or 'ERR ' .. tostring(cause)
    -- Only error() tells a script where it is. Level 3 raised it, unless that is a function of Redis's.
    local place = select(2, pcall(error, '', 3)) .. select(2, pcall(error, '', 4))
    failure = text .. '\\31' .. (string.match(place, '^user_script:(%d+)') or '') .. '\\31'
  end
  local ran, result = xpcall(script, fail)
  if ran then xpcall(function() flatten(result) end, fail) end
  redis.set_repl(redis.REPL_ALL)
  redis.setresp(2)
  if db ~= '' then redis.pcall('SELECT', db) end
  if failure then return failure end
  flat[1] = table.concat(shape)
  return flat
end`;

/** Records the outcome of `script`. A failure is raised again, for Redis to put in its own words. */
const RUNNER = compact(`
local outcome = (function()
${recordOnce(`${OUTCOME_OF}\nreturn outcomeOf(script, table.remove(ARGV))`, 'reply')}
end)()
if type(outcome) == 'string' then error({ err = outcome }) end
return outcome`);

const FAILURE = new RegExp(`^(.*)${MARK}(\\d*)${MARK}(.*:)(\\d+)\\.$`, 's');
const UNRAISED_FAILURE = new RegExp(`^(.*)${MARK}(\\d*)${MARK}$`, 's');

/** A user's script inside one that records its outcome. Its lines keep their numbers. */
export interface WrappedScript {
  source: string;
  /** Of the user's own source. */
  digest: string;
}

export type WrappedScripts = LRUCache<string, WrappedScript>;

export function wrappedScripts(): WrappedScripts {
  return new LRUCache({
    max: 500,
    maxSize: 2 ** 22,
    sizeCalculation: ({ source }) => source.length,
    memoMethod(original) {
      const [shebang = ''] = /^#!.*\r?\n/.exec(original) ?? [];
      const body = original.slice(shebang.length);
      return {
        source: `${shebang}local script = function(...) ${body}\nend\n${RUNNER}`,
        digest: digestOf(original),
      };
    },
  });
}

/** The reply that the script itself gave. */
export function unwrapReply([shape, ...leaves]: unknown[]): unknown {
  const open: unknown[][] = [[]];
  let next = 0;
  for (const step of String(shape)) {
    if (step === '[') open.push([]);
    else {
      const item = step === '.' ? leaves[next++] : open.pop();
      open.at(-1)!.push(item);
    }
  }
  return open[0]![0];
}

/** The error that the script itself would have raised. Nothing if it is not the script's. */
export function unwrapFailure(message: string, { digest }: WrappedScript): string | undefined {
  const [, text, line, origin, ownLine] = FAILURE.exec(message) ?? [];
  return origin && `${text}${origin.replace(/\b[0-9a-f]{40}\b/, digest)}${line || ownLine}.`;
}

/** What the script itself would have answered, from the reply of `outcomeOf` or an error. */
export function unwrapOutcome(outcome: unknown, source: string): unknown {
  if (Array.isArray(outcome)) return unwrapReply(outcome);
  if (outcome instanceof Error) return outcome;
  const [, text, line] = UNRAISED_FAILURE.exec(String(outcome))!;
  const origin = `script: ${digestOf(source)}, on @user_script:${line || 1}.`;
  return replyError(`${text!.replace(/[\r\n]/g, ' ')} ${origin}`);
}
