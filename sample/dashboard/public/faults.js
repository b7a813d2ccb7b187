import { byId, setText, syncChildren } from './dom.js';

/** Each action has a `label`, and a `path` to post to if it is possible now. */
export function showButtons(parent, actions) {
  syncChildren(parent, actions, {
    keyOf: (action) => actions.indexOf(action),
    create() {
      const button = document.createElement('button');
      button.addEventListener('click', () => press(button));
      return button;
    },
    update(button, { label, name = label, path }) {
      setText(button, label);
      button.ariaLabel = name;
      button.dataset.path = path || '';
      // Unlike `disabled`, this does not throw a keyboard user back to the top.
      button.ariaDisabled = String(!path || button.ariaBusy === 'true');
    },
  });
}

export function showFaults({ hasFaults, nodes, failoverInProgress }) {
  const master = nodes.find(({ role, state }) => role === 'master' && state === 'up');
  const actions = [
    { label: 'Fail over', path: !failoverInProgress && 'failover' },
    { label: 'Kill master', path: master && `nodes/${master.port}/kill` },
    { label: 'Freeze master', path: master && `nodes/${master.port}/freeze` },
  ];
  showButtons(byId('faults'), hasFaults ? actions : []);
}

async function press(button) {
  if (button.ariaDisabled === 'true') return;
  button.ariaBusy = button.ariaDisabled = 'true';
  setText(byId('problem'), '');
  try {
    const response = await fetch(`/dashboard/${button.dataset.path}`, { method: 'POST' });
    if (!response.ok) setText(byId('problem'), (await response.json()).message);
  } catch {
    setText(byId('problem'), 'The sample did not answer.');
  } finally {
    button.ariaBusy = 'false';
  }
}
