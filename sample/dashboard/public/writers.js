import { drawChart } from './chart.js';
import { byId, capitalised, fromTemplate, setText, syncChildren } from './dom.js';

const OPTIONS = {
  default: 'No options set',
  durable: "waitForReplicas: 'auto', exactlyOnce: true",
};
const TONES = { lost: 'bad', doubled: 'bad', unknown: 'warn', failed: 'warn' };

const seconds = (ms, digits) => `${(ms / 1000).toFixed(digits)} s`;

export function showWriters(state) {
  byId('no-load').hidden = state.writers.length > 0;
  byId('legend').hidden = state.writers.length === 0;
  syncChildren(byId('writers'), state.writers, {
    keyOf: ({ client }) => client,
    create: () => fromTemplate('writer'),
    update(card, writer) {
      const { client, rates, pausedForMs, lastPauseMs } = writer;
      setText(card.querySelector('h2'), `${capitalised(client)} client`);
      setText(card.querySelector('.options'), OPTIONS[client]);

      const [figure, unit] = card.querySelector('.rate').children;
      setText(figure, pausedForMs ? seconds(pausedForMs, 1) : String(rates.at(-1) ?? '–'));
      setText(unit, pausedForMs ? 'paused' : 'writes/s');
      figure.dataset.tone = pausedForMs ? 'warn' : '';

      drawChart(card.querySelector('.chart'), rates, state);
      for (const cell of card.querySelectorAll('[data-count]')) {
        const { count } = cell.dataset;
        setText(cell, writer[count].toLocaleString('en'));
        cell.dataset.tone = (writer[count] > 0 && TONES[count]) || '';
      }
      setText(card.querySelector('.pause'), lastPauseMs ? seconds(lastPauseMs, 2) : '–');
    },
  });
}
