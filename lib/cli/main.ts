#!/usr/bin/env node
import { run } from './run.js';

// A reader that leaves early, as `head` does, must not stop a deployment or change the exit code.
for (const stream of [process.stdout, process.stderr]) {
  stream.on('error', (error: NodeJS.ErrnoException) => {
    if (error.code !== 'EPIPE' && error.code !== 'EIO') throw error;
  });
}

void run(process.argv.slice(2)).then((exitCode) => (process.exitCode = exitCode));
