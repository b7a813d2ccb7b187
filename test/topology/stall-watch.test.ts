import { afterEach, beforeEach, expect, it } from '@jest/globals';
import { StallWatch } from '../../lib/topology/stall-watch.js';
import { stall } from '../support/stall.js';
import { waitFor } from '../support/wait-for.js';

const watch = new StallWatch();
beforeEach(() => watch.start());
afterEach(() => watch.stop());

it('lets every waiter go ahead after a stall, however long those before it take', async () => {
  const deferredAgain: boolean[] = [];
  const slowWriter = () => {
    deferredAgain.push(watch.defers(() => {}));
    stall(150);
  };

  stall(150);
  expect([watch.defers(() => slowWriter()), watch.defers(() => slowWriter())]).toEqual([
    true,
    true,
  ]);

  await waitFor(() => deferredAgain.length === 2);
  expect(deferredAgain).toEqual([false, false]);
});
