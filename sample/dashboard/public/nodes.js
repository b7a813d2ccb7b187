import { byId, capitalised, fromTemplate, setText, syncChildren } from './dom.js';
import { showButtons } from './faults.js';

const TONES = { up: 'good', syncing: 'warn', frozen: 'warn', down: 'bad', stopped: 'bad' };

export function showNodes({ nodes, masterName, hasFaults }) {
  setText(byId('master-name'), masterName ?? 'a single server');
  syncChildren(byId('nodes'), nodes, {
    keyOf: ({ address }) => address,
    create: () => fromTemplate('node'),
    update(row, node) {
      const [role, address, state, buttons] = row.children;
      row.dataset.role = node.role;
      setText(role, capitalised(node.role));
      setText(address, node.address);
      setText(state, capitalised(node.state));
      state.dataset.tone = TONES[node.state];
      showButtons(buttons, hasFaults ? actionsOn(node) : []);
    },
  });
}

function actionsOn({ address, port, state }) {
  return ['kill', state === 'frozen' ? 'resume' : 'freeze', 'restart'].map((fault) => ({
    label: capitalised(fault),
    name: `${capitalised(fault)} ${address}`,
    path: (state !== 'stopped' || fault === 'restart') && `nodes/${port}/${fault}`,
  }));
}
