/** 32-bit FNV-1a: quick, and the same in every process. */
export function hashText(text: string): number {
  let hash = 0x811c9dc5;
  for (let i = 0; i < text.length; i++) {
    // A lone surrogate reaches Redis as U+FFFD, and two strings that name one key must hash alike.
    hash = Math.imul(hash ^ Math.min(text.charCodeAt(i), 0xd800), 0x01000193);
  }
  return hash >>> 0;
}
