/** The package as its users get it, installed outside the checkout. These tests need the npm registry or its cache. */
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { publint } from 'publint';
import { expect, test } from 'vitest';
import { fixture, ROOT, scratchDir } from '../support/files.js';

const TIME_LIMIT = 600_000;
/** npm passes its own settings on to the scripts that it runs, and so to these tests. */
const env = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^npm_(?!config_registry|config_cache)/.test(name)),
);
const run = (cwd, program, ...args) => execFileSync(program, args, { cwd, env, encoding: 'utf8', stdio: 'pipe' });

function install(specifier) {
  const project = scratchDir();
  fs.writeFileSync(path.join(project, 'package.json'), '{ "private": true, "type": "module" }');
  run(project, 'npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', specifier);
  return project;
}

/** The working tree as a repository of its own, so that nothing built here can help the install. */
function freshRepository() {
  const dir = scratchDir();
  const files = run(ROOT, 'git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard').split('\0');
  for (const file of files.filter((name) => name && fs.existsSync(path.join(ROOT, name)))) {
    fs.cpSync(path.join(ROOT, file), path.join(dir, file));
  }
  const git = (...args) => run(dir, 'git', '-c', 'user.name=test', '-c', 'user.email=test@example.org', ...args);
  git('init', '--quiet');
  git('add', '--all');
  git('commit', '--quiet', '--no-gpg-sign', '--message', 'Everything');
  return dir;
}

function expectItWorks(project) {
  const rdbkit = (...args) => run(project, path.join(project, 'node_modules/.bin/rdbkit'), ...args);
  expect(rdbkit('check', fixture('cases/backup.rdb.lz4'))).toContain('sound');
  expect(rdbkit('compact', fixture('servers/redis-7.0/hybrid'), '-o', 'compacted', '--keep-expired')).toContain(
    'compacted',
  );
  rdbkit('stats', 'compacted', '--html', 'stats.html');
  expect(fs.readFileSync(path.join(project, 'stats.html'), 'utf8')).toContain('<style>');
  expect(rdbkit('--help')).toContain('Usage: rdbkit');
  const program = `import { check } from 'rdbkit'; console.log((await check('compacted')).verdict);`;
  expect(run(project, process.execPath, '--input-type=module', '--eval', program)).toBe('sound\n');
  const commonJs = `require('rdbkit').check('compacted').then(({ verdict }) => console.log(verdict));`;
  expect(run(project, process.execPath, '--input-type=commonjs', '--eval', commonJs)).toBe('sound\n');
}

test('from npm pack: it holds only what it needs, passes publint, works and has types', {
  timeout: TIME_LIMIT,
}, async () => {
  const source = freshRepository();
  fs.symlinkSync(path.join(ROOT, 'node_modules'), path.join(source, 'node_modules'));
  const tarball = path.join(source, run(source, 'npm', 'pack', '--silent').trim().split('\n').at(-1));
  const files = run(source, 'tar', '--list', '--file', tarball).trim().split('\n');
  const expected =
    /^package\/(LICENSE|README\.md|package\.json|bin\/.*|assets\/.*|dist\/(bundle\/.*|\w+\.wasm|.*\.d\.ts))$/;
  expect(files.filter((file) => !expected.test(file))).toEqual([]);
  expect(files).toEqual(expect.arrayContaining(['package/LICENSE', 'package/README.md']));
  const { messages } = await publint({
    pack: { tarball: new Uint8Array(fs.readFileSync(tarball)).buffer },
    strict: true,
  });
  expect(messages).toEqual([]);

  const project = install(tarball);
  expectItWorks(project);
  fs.writeFileSync(
    path.join(project, 'use.ts'),
    `import { check, keys, type Finding } from 'rdbkit';
    export const findings: Finding[] = (await check('x', { maxAge: 1, target: 'redis-7.2' })).findings;
    for await (const key of keys(new ReadableStream<Uint8Array>())) if (key.type === 'zset') key.value[0].score.toFixed();
    // @ts-expect-error
    await check('x', { settings: {} });`,
  );
  fs.writeFileSync(
    path.join(project, 'use.cts'),
    `import rdbkit = require('rdbkit');
    export const size = (record: rdbkit.KeyRecord): number => record.key.readUInt8();
    // @ts-expect-error
    export const wrong = (record: rdbkit.KeyRecord): string => record.key;`,
  );
  const tsc = path.join(ROOT, 'node_modules/.bin/tsc');
  expect(
    run(project, tsc, '--noEmit', '--strict', '--module', 'nodenext', '--lib', 'es2023', 'use.ts', 'use.cts'),
  ).toBe('');
});

test('from a git URL: it builds itself and works', { timeout: TIME_LIMIT }, () => {
  expectItWorks(install(`git+${pathToFileURL(freshRepository())}`));
});

test('from a new clone: npm install --global . needs nothing before it', { timeout: TIME_LIMIT }, () => {
  const prefix = scratchDir();
  run(freshRepository(), 'npm', 'install', '--global', '--prefix', prefix, '--prefer-offline', '--no-audit', '.');
  expect(run(prefix, path.join(prefix, 'bin/rdbkit'), 'check', fixture('cases/backup.rdb.zst'))).toContain('sound');
});

test('the README names the versions of Node that package.json does', () => {
  const read = (name) => fs.readFileSync(path.join(ROOT, name), 'utf8');
  expect(read('README.md')).toContain(`Node \`${JSON.parse(read('package.json')).engines.node}\``);
});
