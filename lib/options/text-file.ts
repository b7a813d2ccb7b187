import { readFileSync } from 'node:fs';
import { invalidOption } from '../errors.js';
import { show } from './show.js';

/** Text as editors and shells save it: UTF-8 or UTF-16, with or without a byte-order mark. */
export function decodeText(bytes: Buffer): string {
  const [first, second] = bytes;
  const isBigEndian = (first === 0xfe && second === 0xff) || first === 0;
  const isLittleEndian = (first === 0xff && second === 0xfe) || second === 0;
  const encoding = isBigEndian ? 'utf-16be' : isLittleEndian ? 'utf-16le' : 'utf-8';
  return new TextDecoder(encoding).decode(bytes);
}

/** `variable` is the one that names the file. */
export function readTextFile(file: string, variable: string): string {
  try {
    return decodeText(readFileSync(file));
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    // A secret that was put in place of its file's name must not be quoted.
    const name = variable.includes('PASSWORD') ? 'the file that it names' : show(file);
    throw invalidOption(variable, `cannot read ${name} (${code}).`);
  }
}
