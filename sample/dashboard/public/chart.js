import { setText } from './dom.js';

/** Above the load and the burst after a pause, so that the scale rarely jumps. */
const SCALE_STEP = 300;

/** Draws rates on a canvas of 100 by 100, with a mark wherever the master changed. */
export function drawChart(chart, rates, { now, bucketMs, events }) {
  const top = SCALE_STEP * Math.ceil(Math.max(1, ...rates) / SCALE_STEP);
  const xOf = (index) => (100 * index) / (rates.length - 1);

  const stretches = [];
  for (const [index, rate] of rates.entries()) {
    if (rate === null) continue;
    if (index === 0 || rates[index - 1] === null) stretches.push([]);
    stretches.at(-1).push([xOf(index), 100 - (100 * rate) / top]);
  }

  // A point stands for the middle of its bucket.
  const firstPointAt = (Math.floor(now / bucketMs) - rates.length + 0.5) * bucketMs;
  const marks = events
    .filter(({ type }) => type === 'master-changed')
    .map(({ at }) => xOf((at - firstPointAt) / bucketMs))
    .filter((x) => x >= 0 && x <= 100);

  const draw = (name, parts) => chart.querySelector(name).setAttribute('d', parts.join(''));
  const line = (points) => `M${points.join(' ')}`;
  const upright = (x) => `M${x},0V100`;
  const outline = (points) => `M${points[0][0]},100L${points.join(' ')}V100Z`;
  draw('.line', stretches.map(line));
  draw('.area', stretches.map(outline));
  draw('.marks', marks.map(upright));

  const seconds = (rates.length * bucketMs) / 1000;
  for (const [index, label] of chart.querySelectorAll('.y-axis span').entries()) {
    setText(label, String(top - (index * top) / 3));
  }
  setText(chart.querySelector('.x-axis span'), `${seconds} s ago`);
  const flag = chart.querySelector('.flag span');
  flag.hidden = marks.length === 0;
  flag.style.setProperty('--x', `${marks[0] ?? 0}%`);
  chart.querySelector('svg').ariaLabel = `Writes per second over the last ${seconds} seconds`;
}
