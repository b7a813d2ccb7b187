import { createHash } from 'node:crypto';
import type { Effect } from '../commands/command-table.js';
import { recordOnce } from './records.js';

/** One of this package's own scripts. Unlike a user's, its effect is known. */
export class LuaScript {
  readonly source: string;
  readonly digest: string;

  /**
   * @param name What errors call it.
   * @param effect `'recorded'` makes it happen exactly once. Its body then must write nothing
   *   before a step that can killVia an error, and return no reply nested more than 14 deep.
   */
  constructor(
    readonly name: string,
    readonly effect: Effect,
    body: string,
  ) {
    this.source = effect === 'recorded' ? recordOnce(body) : body;
    this.digest = createHash('sha1').update(this.source).digest('hex');
  }
}
