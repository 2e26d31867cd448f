/** Every directive of every release, put to every other release. */
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { formatWord } from '../../../src/formats/aof/split-args.js';
import { has } from '../../../src/formats/releases.js';
import { CHOICES, RANGES } from '../../../src/load/config/directive-table.js';
import { DIRECTIVES, FORK_OF } from '../../../src/load/config/directives.js';
import { readConfig } from '../../../src/load/config/read.js';
import { scratchDir, scratchFile } from '../../support/files.js';
import { describeWithReleases, REAL_RELEASES } from '../../support/releases.js';
import { startServer } from '../../support/server.js';

const SAMPLE_VALUES = { switches: 'no', numbers: '1', words: 'x' };
/** Lines for what CONFIG GET does not list, or lists in a form that no file may have. */
const SAMPLE_LINES = `include /dev/null
  rename-command debug ""
  user someone off
  slaveof no one
  replicaof no one
  sentinel
  save 900 1
  bind 127.0.0.1
  rdma-bind 127.0.0.1
  client-output-buffer-limit normal 0 0 0
  oom-score-adj-values 0 200 800
  logfile ""
  dir .
  preload-file rdb:x
  backupdirname x
  loading-process-events-interval-bytes 1024
  min-io-threads-avoid-copy-reply 1
  cluster-link-sendbuf-limit 0`.split(/\n */);
const DOUBTFUL_LINES = `maxmemory 50%
  maxmemory -1
  maxmemory-clients 5%
  maxmemory-clients 101%
  timeout -1
  timeout ""
  tcp-keepalive 060
  unixsocketperm 0770
  replicaof 127.0.0.1
  replicaof 127.0.0.1 x
  notify-keyspace-events KEA
  notify-keyspace-events yes
  notify-keyspace-events K E A
  client-output-buffer-limit replica 256mb 64mb
  client-output-buffer-limit all 0 0 0
  client-output-buffer-limit slave 1gb 64mb 60
  oom-score-adj-values 1 2
  dbfilename ""`.split(/\n */);
/** It takes a module, which startup.test.ts stands in for. */
const UNTRIED = ['loadmodule'];

const nameIn = (line) => line.split(' ')[0];

/** Every number with a unit, and just outside each end of its range. */
function numberLines() {
  const numbers = [...DIRECTIVES].filter(([, { form }]) => form === 'numbers').map(([name]) => name);
  const outside = Object.entries(RANGES).flatMap(([range, names]) => {
    const [least, most] = range.split('..');
    const values = [least && Number(least) - 1, most && Number(most) + 1].filter((value) => value !== '');
    return names.split(/\s+/).flatMap((name) => values.map((value) => `${name} ${value}`));
  });
  // Some releases take anything for these.
  const lax = ['events-per-io-thread', 'unixsocketperm'];
  return [...numbers.filter((name) => !lax.includes(name)).map((name) => `${name} 2mb`), ...outside];
}

/** A line for each directive that a release lists or the table has, and for each choice; and each release's list. */
async function gatherLines() {
  const lines = new Map();
  for (const [name, { form }] of DIRECTIVES) lines.set(name, `${name} ${SAMPLE_VALUES[form]}`);
  const listed = new Map();
  for (const { name, binary } of REAL_RELEASES) {
    const server = await startServer({}, binary);
    const words = (await server.call('CONFIG', 'GET', '*')).map((word) => formatWord(word?.toString('latin1') ?? ''));
    for (let at = 0; at < words.length; at += 2) lines.set(words[at], `${words[at]} ${words[at + 1]}`);
    listed.set(name, new Set(words.filter((_, at) => at % 2 === 0)));
    await server.stop('SIGKILL');
  }
  for (const line of SAMPLE_LINES) lines.set(nameIn(line), line);
  for (const name of UNTRIED) lines.delete(name);
  const choices = Object.entries(CHOICES).flatMap(([name, rows]) =>
    [...Object.values(rows).join(' ').split(' '), 'nonsense'].map((choice) => `${name} ${choice}`),
  );
  const foreign = [...FORK_OF.keys()].slice(-8).map((name) => `${name} 1`);
  return {
    listed,
    lines: [
      ...new Set([...lines.values(), ...choices, ...foreign, ...numberLines(), ...DOUBTFUL_LINES, 'unheard-of 1']),
    ],
  };
}

/**
 * The lines that a real server refuses. It names the first in a file, so it is then given the rest. A last line that
 * cannot be split keeps it from starting.
 */
function refusedLines(release, lines, listed) {
  const cwd = scratchDir();
  const run = (text) => {
    fs.writeFileSync(path.join(cwd, 'redis.conf'), `${text.join('\n')}\n`);
    const { stdout, stderr } = spawnSync(release.binary, ['redis.conf'], { cwd, encoding: 'utf8', timeout: 60_000 });
    return stdout + stderr;
  };
  const refused = [];
  for (let from = 0; from < lines.length;) {
    from += Number(/at line (\d+)/.exec(run([...lines.slice(from), '"']))[1]);
    if (from <= lines.length) refused.push(lines[from - 1]);
  }
  if (!has(release, 'bare-module-settings')) return refused;

  // It puts unknown names by for its modules, and refuses them together, before it listens.
  const unlisted = lines.filter((line) => !refused.includes(line) && !listed.has(nameIn(line)) && line !== 'sentinel');
  const log = run(['port 0', 'unixsocket socket', ...unlisted]);
  const unresolved = new Set([...log.matchAll(/>>> '(\S+) /g)].map(([, name]) => name));
  return lines.filter((line) => refused.includes(line) || unresolved.has(nameIn(line)));
}

describeWithReleases()('the directives of all releases', () => {
  let gathered = null;

  test.each(REAL_RELEASES)('are refused by $name exactly where it refuses them', async (release) => {
    gathered ??= await gatherLines();
    const { lines, listed } = gathered;
    const file = scratchFile('redis.conf', '');
    const predicted = [];
    for (const line of lines) {
      fs.writeFileSync(file, line);
      if ((await readConfig(file, release)).problems.length > 0) predicted.push(line);
    }
    expect(predicted).toEqual(refusedLines(release, lines, listed.get(release.name)));
    expect(lines.length - predicted.length).toBeGreaterThan(180);
  });
});
