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
  /** Made when first sent, since most apps use few of the scripts that they import. */
  private made?: { source: string; digest: string };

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
    private readonly body: string,
    private readonly epilogue?: string,
  ) {}

  get source(): string {
    return (this.made ?? this.make()).source;
  }

  get digest(): string {
    return (this.made ?? this.make()).digest;
  }

  private make(): { source: string; digest: string } {
    const { effect, body, epilogue } = this;
    const main = effect === 'recorded' ? recordOnce(body) : body;
    const source = compact(epilogue === undefined ? main : withEpilogue(main, epilogue));
    return (this.made = { source, digest: digestOf(source) });
  }
}

function withEpilogue(main: string, epilogue: string): string {
  return `local reply = (function() ${main}
end)()
if type(reply) == 'table' and reply.err then return reply end
${epilogue}`;
}
