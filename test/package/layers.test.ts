/** Imports point one way, as docs/architecture.md draws it. The linter forbids cycles between files. */
import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { ROOT } from '../support/files.js';

/** Lowest first. Folders on one line do not know each other. */
const LAYERS = [
  'model',
  'io',
  'rdb',
  'aof',
  'input engine',
  'scan',
  'config dataset write',
  'backup diff dump output policy recovery stats',
  'jobs',
  'library cli',
  'index.ts',
];
const heights = new Map(LAYERS.flatMap((names, height) => names.split(' ').map((name) => [name, height])));

test('every import stays in its folder or points down', () => {
  const source = path.join(ROOT, 'src');
  const files = fs.readdirSync(source, { recursive: true }).filter((file) => file.endsWith('.ts'));
  const folderOf = (file) => file.split(path.sep)[0];
  const upward = files.flatMap((file) =>
    [...fs.readFileSync(path.join(source, file), 'utf8').matchAll(/(?:from |import\()'(\.[^']+)'/g)]
      .map(([, specifier]) => path.join(path.dirname(file), specifier))
      .filter((target) => folderOf(target) !== folderOf(file))
      .filter((target) => !(heights.get(folderOf(target)) < heights.get(folderOf(file))))
      .map((target) => `${file} imports ${target}`),
  );
  expect(files.length).toBeGreaterThan(100);
  expect(upward).toEqual([]);
});
