import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';

const NAMES = ['chromium', 'chromium-browser', 'google-chrome'];

/** Starts the browser that `CHROMIUM_BIN` names, or one on the PATH. It never downloads one. */
export function launchChromium() {
  const folders = (process.env.PATH ?? '').split(delimiter);
  const candidates = NAMES.flatMap((name) => folders.map((folder) => join(folder, name)));
  const executablePath = process.env.CHROMIUM_BIN || candidates.find((file) => existsSync(file));
  if (!executablePath) throw new Error('Install Chromium, or set CHROMIUM_BIN to its path.');
  return chromium.launch({ executablePath });
}
