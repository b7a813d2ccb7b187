import { afterAll, afterEach, beforeAll, beforeEach, expect, it } from '@jest/globals';
import type { Browser, Page } from 'playwright-core';
import { launchChromium } from '../../scripts/chromium.js';
import { type Sample, startSample } from '../sample/sample-process.js';
import { waitFor } from '../support/wait-for.js';

let browser: Browser;
let sample: Sample;
let page: Page;
let problems: string[];

beforeAll(async () => {
  browser = await launchChromium();
  sample = await startSample();
});
afterAll(() => Promise.all([browser?.close(), sample?.stop()]));

beforeEach(async () => {
  problems = [];
  page = await browser.newPage({ viewport: { width: 1280, height: 800 } });
  page.on('pageerror', (error) => problems.push(error.message));
  page.on('console', (line) => line.type() === 'error' && problems.push(line.text()));
  await page.route(
    ({ origin }) => origin !== sample.url,
    (route) => (problems.push(`It asked for ${route.request().url()}`), route.abort()),
  );
});
afterEach(async () => {
  await page.close();
  expect(problems).toEqual([]);
});

const open = () => page.goto(`${sample.url}/dashboard`);
const see = (text: string | RegExp) => page.getByText(text).first().waitFor();
const button = (name: string) => page.getByRole('button', { name, exact: true });
const master = () => page.locator('[data-role=master] .address').innerText();
async function counts(name: string) {
  const texts = await page.locator(`[data-count=${name}]`).allInnerTexts();
  return texts.map((text) => Number(text.replaceAll(',', '')));
}

it('fails over by keyboard, and shows the new master, the pause and the counts', async () => {
  await open();
  await see('All nodes up');
  await waitFor(async () => (await counts('acknowledged')).every((count) => count > 200));
  const old = await master();

  for (const key of ['Tab', 'Tab', 'Enter']) await page.keyboard.press(key);
  await see('is the new master');
  await see(/The default client writes again after \d\.\d\d s/);
  expect(await master()).not.toBe(old);
  expect(await page.locator(':focus').innerText()).toBe('Fail over');

  const [resumedAt] = await counts('acknowledged');
  await waitFor(async () => (await counts('acknowledged'))[0] > resumedAt + 200);
  for (const name of ['lost', 'doubled', 'failed']) expect(await counts(name)).toEqual([0, 0]);
  expect(await page.locator('.pause').first().innerText()).toMatch(/^\d\.\d\d s$/);
  for (const part of ['.line', '.marks']) {
    expect(await page.locator(part).first().getAttribute('d')).toMatch(/^M[\d., VM]+$/);
  }
});

it('freezes, resumes, kills and restarts a node', async () => {
  await open();
  const row = page.locator('#nodes li').last();
  const address = await row.locator('.address').innerText();
  for (const [fault, state] of [
    ['Freeze', 'Frozen'],
    ['Resume', 'Up'],
    ['Kill', 'Stopped'],
    ['Restart', 'Up'],
  ]) {
    await button(`${fault} ${address}`).click();
    await row.getByText(state, { exact: true }).waitFor();
    expect(await button(`Kill ${address}`).isDisabled()).toBe(state === 'Stopped');
  }
});

it.each([320, 610, 1170])('fits a width of %d pixels, with millions of writes', async (width) => {
  const state = await sample.state();
  for (const writer of state.writers) Object.assign(writer, { acknowledged: 12_345_678 });
  await page.route('**/state', (route) => route.fulfill({ json: state }));
  await page.setViewportSize({ width, height: 800 });
  await open();
  await see('12,345,678');
  const overflowing = await page.$$eval('html, .card, dd, button', (elements) =>
    elements.filter((one) => one.scrollWidth > one.clientWidth).map((one) => one.localName),
  );
  expect(overflowing).toEqual([]);
});

it('shows markup as text, and no buttons for a deployment of the user', async () => {
  const markup = '<img src=x><b>bold</b>';
  const json = {
    ...(await sample.state()),
    hasFaults: false,
    writers: [],
    masterName: markup,
    nodes: [{ address: markup, port: 1, role: 'master', state: 'up' }],
    events: [{ id: 1, at: 0, type: 'fault', text: markup }],
  };
  await page.route('**/state', (route) => route.fulfill({ json }));
  await open();
  await see('All nodes up');
  expect(await page.getByText(markup).count()).toBe(3);
  expect(await page.locator('img, button').count()).toBe(0);
  expect(await page.getByText('DASHBOARD_LOAD=true').isVisible()).toBe(true);
});

it('saves a customer from Swagger', async () => {
  await page.goto(`${sample.url}/docs`);
  await page.getByText('Save a customer').click();
  await button('Try it out').click();
  await button('Execute').click();
  await see('Server response');
  expect(await sample.call('/get/42')).toMatchObject([200, { firstName: 'First' }]);
});

it('does not hold up the end of the sample, and then says that it is gone', async () => {
  await open();
  await see('Acknowledged');
  page.removeAllListeners('console');
  expect(await sample.stop()).toMatchObject({ status: 0 });
  await see('The sample does not answer');
});
