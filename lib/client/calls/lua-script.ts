import { createHash } from 'node:crypto';
import type { Effect } from '../commands/command-table.js';
import { recordOnce } from './records.js';

export const digestOf = (source: string | Buffer): string =>
  createHash('sha1').update(source).digest('hex');

/** Leaves out indentation and lines of comment: Redis hashes the source at each `EVAL`. */
export const compact = (lua: string): string => lua.replace(/^\s*(--.*\n\s*)*/gm, '');

/**
 * One of this package's own scripts. Unlike a user's, its effect is known. One that writes is sent
 * whole, except in a long run of calls, which costs Redis some 3 µs for each kB.
 */
export class LuaScript {
  readonly source: string;
  readonly digest: string;

  /**
   * @param name What errors call it.
   * @param effect `'recorded'` makes it happen exactly once. Its body then must write nothing
   *   before a step that can raise an error, and return no reply nested more than 14 deep.
   * @param body No string or comment in it may span lines.
   * @param epilogue For a recorded script: runs after the record was written or found, unless `reply`
   *   is an error. It may only read, and returns the final reply, which is not recorded.
   */
  constructor(
    readonly name: string,
    readonly effect: Effect,
    body: string,
    epilogue?: string,
  ) {
    const main = effect === 'recorded' ? recordOnce(body) : body;
    this.source = compact(epilogue === undefined ? main : withEpilogue(main, epilogue));
    this.digest = digestOf(this.source);
  }
}

function withEpilogue(main: string, epilogue: string): string {
  return `local reply = (function() ${main}
end)()
if type(reply) == 'table' and reply.err then return reply end
${epilogue}`;
}
