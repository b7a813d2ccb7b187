import { expect, it } from '@jest/globals';
import { checkTenures } from '../../chaos/checker/locks.js';
import { kinds, operation } from './operations.js';

const tenure = (token: number, from: number, until: number) =>
  operation({ reply: { token, from, until } });

it.each([
  ['holders in turn', [tenure(2, 10, 20), operation({}), tenure(1, 0, 10)], []],
  ['an overlap', [tenure(1, 0, 11), tenure(2, 10, 20)], ['two-holders']],
  [
    'two within one',
    [tenure(1, 0, 9), tenure(2, 1, 2), tenure(3, 3, 4)],
    ['two-holders', 'two-holders'],
  ],
  ['a token that repeats', [tenure(1, 0, 1), tenure(1, 2, 3)], ['token-fell']],
])('judges %s', (_, operations, expected) => {
  expect(kinds(checkTenures(operations))).toEqual(expected);
});
