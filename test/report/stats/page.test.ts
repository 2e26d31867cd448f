import fs from 'node:fs';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { type Browser, chromium } from 'playwright-core';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { stats } from '../../../src/commands/stats.js';
import { fixture, scratchDir } from '../../support/files.js';
import { describeIf } from '../../support/needs.js';
import { concat, resp } from '../../support/resp.js';

const executablePath = process.env.PATH.split(path.delimiter)
  .flatMap((dir) => ['chromium', 'chromium-browser', 'google-chrome'].map((name) => path.join(dir, name)))
  .find((file) => fs.existsSync(file));

const NOW = 1_800_000_000_000;
const set = (key, size, ...rest) => ['SET', key, 'x'.repeat(size), ...rest];
const SHOP = concat(
  '#TS:1800000000\r\n',
  resp(
    set('user:1:cart:items', 9000),
    set('user:1:cart:coupons', 3000),
    set('user:2:profile', 4000),
    set('session:1', 7000, 'PXAT', NOW + 30_000),
    set('session:2', 900, 'PXAT', NOW + 40_000),
    set('flags', 2000),
  ),
);

describeIf(executablePath, 'Chromium on the PATH')('the page', () => {
  let browser: Browser;
  beforeAll(async () => {
    browser = await chromium.launch({ executablePath });
  });
  afterAll(() => browser.close());

  /** The test fails if the page asks for anything, throws, or breaks its own policy. */
  async function open(source, context = {}, options = {}) {
    const html = path.join(scratchDir(), 'page.html');
    await stats(source, { html, now: NOW, ...options });
    const { href } = pathToFileURL(html);
    const page = await browser.newPage(context);
    const troubles = [];
    page.on('request', (request) => request.url() !== href && troubles.push(request.url()));
    page.on('console', (message) => troubles.push(message.text()));
    page.on('pageerror', (error) => troubles.push(error.message));
    onTestFinished(async () => {
      await page.close();
      expect(troubles).toEqual([]);
    });
    await page.goto(href);
    if (context.javaScriptEnabled !== false) await page.waitForSelector('#treemap > button');
    return page;
  }

  const tiles = (page) => page.locator('#treemap > button');
  const tileNames = (page) => tiles(page).evaluateAll((all) => all.map((tile) => tile.ariaLabel.split(', ')[0]));
  const biggest = (page) => page.getByRole('group', { name: 'Biggest keys' });
  const keyNames = (page) => biggest(page).locator('td.name').allTextContents();

  test('shows what has grown since a baseline', async () => {
    const baseline = resp(set('user:1:cart:items', 1000), set('flags', 2000), set('<b>gone', 50_000));
    const page = await open(SHOP, {}, { baseline });
    const table = (name) => page.getByRole('group', { name });
    expect(await page.locator('.figures div').first().textContent()).toMatch(/^Growth-\d+\.\d KiB -\d/);
    const prefixes = await table('Growth by prefix').locator('td.name').allTextContents();
    expect(prefixes.filter((name) => /^[\w<]/.test(name))).toEqual(['user:*:', 'session:*', '<b>gone']);
    expect(await table('Growth by prefix').locator('svg.shrunk rect').getAttribute('width')).toBe('100.00%');
    expect((await table('Growth by key').locator('td.name').allTextContents()).slice(0, 2)).toEqual([
      'user:1:cart:items',
      'session:1',
    ]);
  });

  test('gives each prefix an area in proportion to its memory', async () => {
    const page = await open(SHOP);
    const { prefixes } = await stats(SHOP);
    const area = ({ width, height }) => width * height;
    const whole = area(await page.locator('#treemap').boundingBox());
    expect(await tileNames(page)).toEqual(['user:*:', 'session:*', 'flags']);
    for (const [index, { estimatedMemory }] of prefixes.children.entries()) {
      const share = area(await tiles(page).nth(index).boundingBox()) / whole;
      expect(share).toBeCloseTo(estimatedMemory / prefixes.estimatedMemory, 1);
    }
  });

  test('zooms by mouse', async () => {
    const page = await open(SHOP);
    await tiles(page).first().click();
    expect(await tileNames(page)).toEqual(['user:*:cart:', 'user:*:profile']);
    await page.getByRole('button', { name: 'All keys' }).click();
    expect(await tileNames(page)).toHaveLength(3);
  });

  test('zooms and moves by keyboard', async () => {
    const page = await open(SHOP);
    const after = async (...keys) => {
      for (const key of keys) await page.keyboard.press(key);
      return page.evaluate(() => document.activeElement.ariaLabel.split(', ')[0]);
    };
    expect(await after('Tab')).toBe('user:*:');
    expect(await after('ArrowRight')).toBe('session:*');
    expect(await page.locator('#selection').textContent()).toMatch(/^session:\* .* 2 keys .* all expiring$/);
    expect(await after('Home', 'Enter', 'Enter', 'End')).toBe('user:*:cart:coupons');
    expect(await after('Escape')).toBe('user:*:cart:');
    expect(await after('Escape', 'Escape')).toBe('user:*:');
  });

  test('sorts keys by value, both ways', async () => {
    const page = await open(SHOP);
    const bySize = ['user:1:cart:items', 'session:1', 'user:2:profile', 'user:1:cart:coupons', 'flags', 'session:2'];
    await biggest(page).getByRole('button', { name: 'Key' }).press('Enter');
    expect(await keyNames(page)).toEqual(bySize.toSorted());
    await biggest(page).getByRole('button', { name: 'Memory' }).press('Enter');
    expect(await keyNames(page)).toEqual(bySize);
    await page.keyboard.press('Space');
    expect(await keyNames(page)).toEqual(bySize.toReversed());
    expect(await biggest(page).locator('[aria-sort=ascending]').textContent()).toBe('Memory');
  });

  test('keeps markup and binary bytes as text', async () => {
    const names = [
      '</script><b id=mine>bold</b>',
      '<!--<script>',
      "'><img id=mine> &amp;",
      Buffer.from([0xff, 0, 10]),
      'a\u202eb',
    ];
    const shown = [...names.slice(0, 3), '\\xff\\x00\\n', 'a\\xe2\\x80\\xaeb'];
    const page = await open(resp(...names.map((name, index) => set(name, 9000 >> index))));
    expect(await keyNames(page)).toEqual(shown);
    expect(await tileNames(page)).toEqual(shown);
    expect(await page.locator('#mine').count()).toBe(0);
  });

  test('is light or dark as the reader prefers', async () => {
    const page = await open(SHOP);
    const lightness = async (colorScheme) => {
      await page.emulateMedia({ colorScheme });
      const colours = await page.evaluate(() =>
        ['backgroundColor', 'color'].map((name) => getComputedStyle(document.body)[name]),
      );
      return colours.map((colour) => (Number(/\d+/.exec(colour)) > 128 ? 'light' : 'dark'));
    };
    expect(await lightness('light')).toEqual(['light', 'dark']);
    expect(await lightness('dark')).toEqual(['dark', 'light']);
  });

  test('fits a narrow screen', async () => {
    const page = await open(fixture('servers/redis-8.8/hybrid'), { viewport: { width: 360, height: 700 } });
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(360);
  });

  test('shows the verdict, the expiries and the keys without script', async () => {
    const page = await open(concat(SHOP, '*3\r\n$3\r\nSE'), { javaScriptEnabled: false });
    expect(await page.locator('.verdict').textContent()).toBe('damaged');
    expect(await page.locator('.finding').textContent()).toContain('aof-torn-command');
    expect(await page.locator('.histogram b').allTextContents()).toEqual([...'02000000004']);
    expect(await keyNames(page)).toHaveLength(6);
  });
});
