import { isUtf8 } from 'node:buffer';

/** Reads UTF-8 and UTF-16, with or without a byte-order mark. A code page has to be named. */
export function decodeText(bytes: Buffer, codePage?: string): string {
  const encoding = unicodeEncodingOf(bytes) ?? codePage;
  if (encoding === undefined) {
    const line = bytes
      .toString('latin1')
      .split('\n')
      .findIndex((text) => !isUtf8(Buffer.from(text, 'latin1')));
    throw new Error(
      `Line ${line + 1} is not UTF-8. Save the file as UTF-8, or name its code page, ` +
        'as in --encoding windows-1252.',
    );
  }
  const decoder = new TextDecoder(encoding, { fatal: true });
  // As a stream, since some releases of Node otherwise take windows-1252 for Latin-1.
  const text = decoder.decode(bytes, { stream: true }) + decoder.decode();
  // Tools that convert a file add a second mark, and `copy` ends one with Ctrl-Z.
  const end = text.endsWith('\x1a') ? -1 : undefined;
  return text.slice(0, end).replace(/^\ufeff+/, '');
}

function unicodeEncodingOf(bytes: Buffer): string | undefined {
  const start = bytes.toString('hex', 0, 4);
  // JSON starts with an ASCII character, so the zeros around it tell as much as a mark does.
  if (/^(0000|....0000)/.test(start)) throw new Error('The file is UTF-32. Save it as UTF-8.');
  if (/^(fffe|..00)/.test(start)) return 'utf-16le';
  if (/^(feff|00)/.test(start)) return 'utf-16be';
  return isUtf8(bytes) ? 'utf-8' : undefined;
}
