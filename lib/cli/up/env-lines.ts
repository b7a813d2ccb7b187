/**
 * `NAME=value` as a shell reads it. `isPortable` says whether an env file reads the same: the two
 * share plain quotes, but no way to escape a character inside them.
 */
export function envLine(name: string, value: string): { line: string; isPortable: boolean } {
  // Env files drop carriage returns.
  const isPortable = !value.includes('\r');
  if (/^[\w.,:/@%+-]+$/.test(value)) return { line: `${name}=${value}`, isPortable };
  if (!value.includes("'")) return { line: `${name}='${value}'`, isPortable };
  if (!/["$`\\]/.test(value)) return { line: `${name}="${value}"`, isPortable };
  return { line: `${name}='${value.replaceAll("'", "'\\''")}'`, isPortable: false };
}
