/** How the connection strings of other clients introduce a password. */
export const PASSWORD_SETTING = /(?:pass(?:word|wd)?|pwd|auth) ?=/i;
/** What comes just before a secret that was pasted into the wrong option. */
const BEFORE_SECRET = new RegExp(`${PASSWORD_SETTING.source}|://(?=[^]*@)|-----BEGIN`, 'i');
const MAX_SHOWN = 60;

export function holdsSecret(text: string): boolean {
  return findSecret(text) !== null;
}

function findSecret(text: string): RegExpExecArray | null {
  return BEFORE_SECRET.exec(text.slice(0, 100 * MAX_SHOWN));
}

/** A value as an error may quote it. Never call it with one that is meant to hold a credential. */
export function show(value: unknown): string {
  if (typeof value === 'string') {
    const mark = findSecret(value);
    const end = Math.min(MAX_SHOWN, mark ? mark.index + mark[0].length : Infinity);
    return `'${value.length > end ? `${value.slice(0, end)}…` : value}'`;
  }
  if (typeof value === 'function') return 'a function';
  if (Array.isArray(value)) return 'an array';
  return typeof value === 'object' && value !== null ? 'an object' : String(value);
}
