/** What a check saw. A failure makes it down, and a warning alone makes it degraded. */
export interface CheckResult {
  details: Record<string, unknown>;
  failures?: Sentences;
  warnings?: Sentences;
}

/** `false` stands for one that does not apply, so that a check reads as a list of conditions. */
export type Sentences = (string | false)[];

export function joinSentences(sentences: Sentences = []): string {
  return sentences.filter(Boolean).join(' ');
}
