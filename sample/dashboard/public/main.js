import { byId, setText } from './dom.js';
import { showEvents } from './events.js';
import { showFaults } from './faults.js';
import { showNodes } from './nodes.js';
import { showWriters } from './writers.js';

const REFRESH_MS = 250;
const RETRY_MS = 1000;
const PATIENCE_MS = 5000;

function showStatus(tone, text) {
  byId('status').dataset.tone = tone;
  setText(byId('status'), text);
}

function statusOf({ nodes, failoverInProgress }) {
  if (failoverInProgress) return ['warn', 'Failing over'];
  const up = nodes.filter(({ state }) => state === 'up');
  if (!up.some(({ role }) => role === 'master')) return ['bad', 'Waiting for a master'];
  if (up.length < nodes.length) return ['warn', `${up.length} of ${nodes.length} nodes up`];
  return ['good', 'All nodes up'];
}

async function fetchState() {
  const response = await fetch('/dashboard/state', { signal: AbortSignal.timeout(PATIENCE_MS) });
  return response.ok ? response.json() : undefined;
}

for (;;) {
  // Asking is what keeps the load running, so a hidden page does not ask.
  if (!document.hidden) {
    const state = await fetchState().catch(() => undefined);
    document.body.classList.toggle('stale', !state);
    if (state) {
      showStatus(...statusOf(state));
      for (const show of [showFaults, showWriters, showNodes, showEvents]) show(state);
    } else {
      showStatus('bad', 'The sample does not answer');
    }
  }
  const delay = document.body.classList.contains('stale') ? RETRY_MS : REFRESH_MS;
  await new Promise((resolve) => setTimeout(resolve, delay));
}
