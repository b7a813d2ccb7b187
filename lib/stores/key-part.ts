/** Users' text as one part of a key. It has no colon, so it cannot pass for two parts. */
export function keyPart(text: string): string {
  return /[%:]/.test(text) ? text.replaceAll('%', '%25').replaceAll(':', '%3A') : text;
}
