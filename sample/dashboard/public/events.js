import { byId, fromTemplate, setText, syncChildren } from './dom.js';

const clock = new Intl.DateTimeFormat('en-GB', {
  hour: '2-digit',
  minute: '2-digit',
  second: '2-digit',
  fractionalSecondDigits: 3,
});

export function showEvents({ events }) {
  byId('no-events').hidden = events.length > 0;
  syncChildren(byId('events'), events, {
    keyOf: ({ id }) => id,
    create: () => fromTemplate('event'),
    update(row, { at, type, text }) {
      row.dataset.type = type;
      setText(row.querySelector('time'), clock.format(at));
      setText(row.querySelector('span'), text);
    },
  });
}
