import { execFile } from 'node:child_process';

/** Runs a command to its end, and resolves to its output. */
export function run([command, ...args]: string[], input = ''): Promise<string> {
  return new Promise((resolve, reject) => {
    const child = execFile(command!, args, (error, output) =>
      error ? reject(new Error(error.message)) : resolve(output),
    );
    // A command that ends before it has read its input reports that through its status.
    child.stdin!.on('error', () => {}).end(input);
  });
}
