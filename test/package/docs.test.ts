/**
 * The examples in the manual are run. In a `console` block, each `$` line goes to bash, in a scratch folder that holds a
 * copy of fixtures/, and each line shown under it must appear in the output, in order; `…` stands for anything.
 * A `js` block is run as a module there, and each `// →` comment must appear in its output.
 */
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { withRdbkitOnPath } from '../support/cli.js';
import { fixture, ROOT, scratchDir } from '../support/files.js';

const PAGES = [
  'README.md',
  ...fs.readdirSync(path.join(ROOT, 'docs'), { recursive: true }).map((page) => path.join('docs', page)),
].filter((page) => page.endsWith('.md'));

const read = (page) => fs.readFileSync(path.join(ROOT, page), 'utf8');

function examplesOf(page) {
  return [...read(page).matchAll(/^```(console|js)\n(.*?)^```/gms)].flatMap(([, language, block]) => {
    if (language === 'js') {
      const shown = [...block.matchAll(/\/\/ → (.*)/g)].map(([, line]) => line);
      return { command: 'node --input-type=module', input: block, shown };
    }
    const sessions = block.replaceAll('\\\n', '').split(/^\$ /m).slice(1);
    return sessions.map((session) => session.split('\n')).map(([command, ...shown]) => ({ command, shown }));
  });
}

function patternOf(lines) {
  const literal = (text) => text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&').replace(/ +/g, ' +');
  const pieces = lines.flatMap((line) => line.split('…')).map((piece) => piece.trim());
  return pieces.filter(Boolean).map((piece) => new RegExp(literal(piece).replaceAll(' +', '\\s+')));
}

test.each(PAGES.filter((page) => examplesOf(page).length > 0))('the examples in %s', (page) => {
  const cwd = scratchDir();
  fs.cpSync(fixture(), path.join(cwd, 'fixtures'), { recursive: true });
  fs.mkdirSync(path.join(cwd, 'node_modules'));
  fs.symlinkSync(ROOT, path.join(cwd, 'node_modules/rdbkit'));
  for (const { command, input, shown } of examplesOf(page)) {
    const env = { ...withRdbkitOnPath(), TZ: 'UTC' };
    const { stdout, status } = spawnSync('bash', ['-c', `exec 2>&1; ${command}`], {
      cwd,
      env,
      input,
      encoding: 'utf8',
    });
    const story = `$ ${input ?? command}\n${stdout.slice(0, 4000)}`;
    const patterns = patternOf(shown);
    if (input || patterns.length === 0) expect(status, story).toBe(0);
    let rest = stdout;
    for (const pattern of patterns) {
      const match = pattern.exec(rest);
      expect(match, `${pattern} in\n${story}`).not.toBeNull();
      rest = rest.slice(match.index + match[0].length);
    }
  }
});

test('every link in the manual leads to a page and a heading', () => {
  const anchorsOf = (page) =>
    [...read(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const broken = PAGES.flatMap((page) =>
    [...read(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)]
      .filter(([, file, anchor]) => {
        const target = file ? path.join(path.dirname(page), file) : page;
        return !fs.existsSync(path.join(ROOT, target)) || (anchor && !anchorsOf(target).includes(anchor));
      })
      .map(([link]) => `${page}: ${link}`),
  );
  expect(broken).toEqual([]);
});

test.each(['docs/architecture.md', 'docs/contributing.md'])('every source file that %s names exists', (page) => {
  const named = [...read(page).matchAll(/`([\w/-]+\.ts)`/g)].map(([, file]) => file);
  const exists = (file) => ['', 'src'].some((folder) => fs.existsSync(path.join(ROOT, folder, file)));
  expect([named.length > 5, named.filter((file) => !exists(file))]).toEqual([true, []]);
});
