export const byId = (id) => document.getElementById(id);

export const fromTemplate = (id) => byId(id).content.firstElementChild.cloneNode(true);

export const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/** Leaves equal text alone, so that a selection stays and a screen reader does not repeat it. */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** Keeps one child for each item. Those that stay are not rebuilt, so they keep the focus. */
export function syncChildren(parent, items, { keyOf, create, update }) {
  const keys = items.map((item) => String(keyOf(item)));
  const children = new Map([...parent.children].map((child) => [child.dataset.key, child]));
  for (const [key, child] of children) if (!keys.includes(key)) child.remove();
  for (const [index, item] of items.entries()) {
    const child = children.get(keys[index]) ?? create(item);
    child.dataset.key = keys[index];
    const occupant = parent.children[index] ?? null;
    if (occupant !== child) parent.insertBefore(child, occupant);
    update(child, item);
  }
}
