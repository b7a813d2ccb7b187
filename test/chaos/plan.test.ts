import { expect, it } from '@jest/globals';
import { drawFault, FAULT_KINDS } from '../../chaos/faults/index.js';
import { parseOptions } from '../../chaos/options.js';

const KINDS = Object.keys(FAULT_KINDS);
const draw = (seed: string) =>
  Array.from({ length: 50 }, (_, at) => drawFault(seed, at + 1, KINDS));

it('draws the same faults for a seed, and every kind among the first fifty', () => {
  expect(draw('1')).toEqual(draw('1'));
  expect(draw('1')).not.toEqual(draw('2'));
  expect(new Set(draw('1').map(({ name }) => name))).toEqual(new Set(KINDS));
});

it('gives a replay command that keeps the seed, the kinds and the settings', () => {
  const first = parseOptions(['100', 'x', '--defaults', '--only', 'planned,cut-app']);
  const again = parseOptions(first.replayCommand(17).split(' -- ')[1]!.split(' '));
  expect(again).toMatchObject({
    seed: 'x',
    replay: 17,
    kinds: ['planned', 'cut-app'],
    settings: { waitForReplicas: 0, exactlyOnce: false },
  });
});

it.each([
  ['10', 'Give the number of faults and a seed'],
  ['many 1', 'FAULTS must be a whole number'],
  ['10 1 --only flood', '--only does not know "flood"'],
  ['10 1 --networks 65', '--networks must be a whole number from 1 to 64'],
])('refuses the arguments %s', (args, message) => {
  expect(() => parseOptions(args.split(' '))).toThrow(message);
});
