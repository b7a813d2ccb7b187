// Retakes docs/dashboard.png from a sample that `npm start` has just brought up.
import { join } from 'node:path';
import { launchChromium } from './chromium.js';
import { root } from './commands.js';

const browser = await launchChromium();
try {
  const page = await browser.newPage({ viewport: { width: 1200, height: 800 } });
  await page.goto(`http://127.0.0.1:${process.env.PORT || 3000}/dashboard`);
  // Long enough to fill the chart.
  await page.waitForTimeout(25_000);
  await page.getByRole('button', { name: 'Freeze master' }).click();
  await page.getByText('is the new master').waitFor();
  await page.mouse.move(0, 0);
  await page.waitForTimeout(5_000);
  await page.screenshot({ path: join(root, 'docs/dashboard.png') });
} finally {
  await browser.close();
}
