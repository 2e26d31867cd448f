/** The layout that docs/architecture.md draws: twelve folders, whose imports point one way and never come round. */
import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { ROOT } from '../support/files.js';

/** Lowest first. */
const LAYERS = 'bytes model io formats engine load options.ts replay repair write report commands cli index.ts'.split(
  ' ',
);
const FOLDERS = LAYERS.filter((name) => !name.endsWith('.ts'));

const SOURCE = path.join(ROOT, 'src');
const read = (file) => fs.readFileSync(path.join(SOURCE, file), 'utf8');
const FILES = fs.readdirSync(SOURCE, { recursive: true }).filter((file) => file.endsWith('.ts'));
/** Of types and of code that is loaded later too. */
const IMPORTS = new Map(
  FILES.map((file) => [
    file,
    [...read(file).matchAll(/(?:from |import\()'(\.[^']+)\.js'/g)].map(([, name]) =>
      path.join(path.dirname(file), `${name}.ts`),
    ),
  ]),
);

test('the source has these folders, and the tests mirror them', () => {
  expect(fs.readdirSync(SOURCE).sort()).toEqual(LAYERS.toSorted());
  expect([...FOLDERS, 'support', 'package', 'fuzz']).toEqual(
    expect.arrayContaining(fs.readdirSync(path.join(ROOT, 'test'))),
  );
});

test('every import stays in its folder or points down', () => {
  const height = (file) => LAYERS.indexOf(file.split(path.sep)[0]);
  const upward = FILES.flatMap((file) =>
    IMPORTS.get(file).flatMap((target) => (height(target) > height(file) ? `${file} imports ${target}` : [])),
  );
  expect(upward).toEqual([]);
});

test('no file imports itself, however indirectly', () => {
  const cycles = [];
  const finished = new Set();
  function visit(file, chain) {
    if (chain.includes(file)) cycles.push([...chain.slice(chain.indexOf(file)), file].join(' → '));
    else if (!finished.has(file)) for (const target of IMPORTS.get(file)) visit(target, [...chain, file]);
    finished.add(file);
  }
  for (const file of FILES) visit(file, []);
  expect(cycles).toEqual([]);
});

test('every file opens by saying what it is', () => {
  expect(FILES.filter((file) => !read(file).startsWith('/**'))).toEqual([]);
});
