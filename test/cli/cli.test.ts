/** The command line itself: help, mistakes, completion, pipes and signals. */
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { parse } from '../../src/cli/parse.js';
import { COMMAND_NAMES, loadCommand } from '../../src/cli/registry.js';
import { BIN, rdbkit, withRdbkitOnPath } from '../support/cli.js';
import { fixture, scratchDir, scratchFile } from '../support/files.js';
import { describeWithProgram } from '../support/needs.js';
import { resp } from '../support/resp.js';

const SNAPSHOT = fixture('servers/redis-7.0/dump.rdb');

test.each(COMMAND_NAMES)('the help of %s fits 80 columns, and its examples parse', async (name) => {
  const { status, stdout } = rdbkit([name, '--help']);
  const { flags, examples } = await loadCommand(name);
  expect([status, stdout.split('\n').filter((line) => line.length > 80)]).toEqual([0, []]);
  for (const flag of Object.keys(flags)) expect(stdout).toContain(`--${flag} `);
  expect(examples.length).toBeGreaterThan(0);
  for (const [line] of examples) {
    expect(stdout).toContain(`rdbkit ${line}`);
    const words = line.split(/ [|>] /)[0].match(/'[^']*'|\S+/g);
    expect((await parse(words.map((word) => word.replaceAll("'", '')))).command.examples).toBe(examples);
  }
});

test.each([
  ['', 'No command was given.'],
  ['chekc x', 'Did you mean check?'],
  ['--json check x', 'The command comes before its flags'],
  ['check x --jsno', 'Did you mean --json?'],
  ['check x -json', 'Did you mean --json?'],
  ['check x --constructor', 'check has no flag --constructor.'],
  ['check x --json=no', '--json takes no value.'],
  ['check x --max-age', '--max-age needs a value.'],
  ['check x --max-age soon', '--max-age: "soon" is not a duration'],
  ['dump x -o --overwrite', '-o needs a value.'],
  ['diff x', 'diff takes 2 paths, and was given 1.'],
  ['info no-such-file', 'no-such-file: no such file or directory.\nNext: Check the path.'],
  ['convert x', 'Next: rdbkit convert --help'],
  ['check x -v', '"rdbkit -v" prints the version'],
  ['fix x', 'Next: rdbkit repair PATH'],
  ['get x k', 'Next: rdbkit dump PATH --key NAME'],
  ['restore x', '--existing keep | redis-cli --pipe'],
  ['dump x --json --format csv', 'ask for different things'],
  ['check x --now 2026-12-23 18:11', 'Put quotes around'],
  ['dump x --until-time 10 minutes ago', 'Put quotes around'],
  ['dump x --max-memory 1 GiB', 'Put quotes around'],
  ['dump x --db 1,100', '--db 0 --db 1'],
])('"rdbkit %s" exits 2 with a cause', (line, message) => {
  const { status, stdout, stderr } = rdbkit(line.split(' ').filter(Boolean));
  expect([status, stdout, stderr]).toEqual([2, '', expect.stringContaining(message)]);
  expect(stderr).not.toMatch(/^\s+at /m);
});

test('paths are taken as they are written', async () => {
  const { paths, flags } = await parse([
    'rewrite',
    '-o',
    '-',
    '--skip-command=-x',
    '--skip-command',
    '007',
    '--',
    '--help',
  ]);
  expect([paths, flags]).toEqual([['--help'], { output: '-', 'skip-command': ['-x', '007'] }]);
});

test('bash completes commands and flags', () => {
  const complete = (...words) => {
    const script = `eval "$(rdbkit completion)"; COMP_WORDS=(rdbkit ${words.join(' ')}); COMP_CWORD=${words.length}
      _rdbkit_yargs_completions; echo "\${COMPREPLY[@]}"`;
    return String(
      spawnSync('bash', ['-c', script], { env: { ...withRdbkitOnPath(), SHELL: '/bin/bash' } }).stdout,
    ).trim();
  };
  expect([complete('co'), complete('check', '--max')]).toEqual([
    'compact convert completion',
    '--max-age --max-shrink',
  ]);
});

test('standard input is read from a pipe and from a file alike', () => {
  const fromFile = rdbkit(['dump', '-'], { stdio: [fs.openSync(SNAPSHOT), 'pipe', 'pipe'] });
  expect(fromFile.stdout).toBe(rdbkit(['dump', SNAPSHOT]).stdout);
  expect(rdbkit(['dump', '-'], { input: fs.readFileSync(SNAPSHOT) }).stdout).toBe(fromFile.stdout);
});

test('a closed pipe ends a dump quietly, and leaves a verdict standing', () => {
  const large = scratchFile(
    'large.aof',
    resp(...Array.from({ length: 5000 }, (_, i) => `SET k${i} ${'v'.repeat(999)}`)),
  );
  const piped = (command) =>
    spawnSync('bash', ['-o', 'pipefail', '-c', command], { env: withRdbkitOnPath(), encoding: 'utf8' });
  expect(piped(`rdbkit dump ${large} | head -n 1`)).toMatchObject({ status: 0, stdout: '[\n', stderr: '' });
  expect(piped(`rdbkit check ${fixture('cases/cut.rdb')} | true`)).toMatchObject({ status: 1, stderr: '' });
});

test.each(['check', 'info', 'dump', 'truncate'])('the next step after %s --config keeps renamed commands', (name) => {
  const cwd = scratchDir();
  const sound = resp(...Array(20).fill('BUMP n'));
  fs.mkdirSync(path.join(cwd, 'data'));
  fs.writeFileSync(path.join(cwd, 'data/appendonly.aof'), Buffer.concat([sound, Buffer.alloc(50), sound]));
  fs.writeFileSync(path.join(cwd, 'redis.conf'), 'dir data\nappendonly yes\nrename-command INCR BUMP\n');
  const { stdout, stderr } = rdbkit([name, '--config', 'redis.conf'], { cwd });
  const [, next] = /^Next: (rdbkit repair [^#\n]*)/m.exec(stdout + stderr);
  expect(spawnSync('sh', ['-c', `${next} --allow-loss`], { cwd, env: withRdbkitOnPath() }).status).toBe(0);
  expect(fs.readFileSync(path.join(cwd, 'data/appendonly.aof'))).toEqual(Buffer.concat([sound, sound]));
});

test.each([
  ['salvage cases/torn-last-part', 'its AOF directory (appendonlydir)'],
  ['truncate cases/torn-last-part', 'its AOF directory (appendonlydir)'],
  ['compact cases/data-directory --format aof', 'its log (appendonly.aof)'],
  ['convert cases/data-directory --format rdb', 'its snapshot (dump.rdb)'],
  ['salvage cases/zero-block.aof', undefined],
])('"%s" says where in a data directory its output goes, if it came from one', (line, place) => {
  const [name, input, ...flags] = line.split(' ');
  const { status, stdout } = rdbkit([name, fixture(input), ...flags, '-o', 'out'], { cwd: scratchDir() });
  expect([status, /put out inside its data directory as (.*?\))/.exec(stdout)?.[1]]).toEqual([0, place]);
});

describeWithProgram('script')('on a terminal', () => {
  const onTerminal = (command) =>
    String(
      spawnSync('script', ['-qec', command, '/dev/null'], {
        env: { ...withRdbkitOnPath(), TERM: 'xterm', CI: undefined },
      }).stdout,
    );

  test('there is colour, unless NO_COLOR is set', () => {
    expect(onTerminal(`rdbkit check ${SNAPSHOT}`)).toContain('\x1b[');
    expect(onTerminal(`NO_COLOR=1 rdbkit check ${SNAPSHOT}`)).not.toContain('\x1b[');
    expect(onTerminal(`FORCE_COLOR=1 rdbkit check ${SNAPSHOT} --no-color`)).toMatch(/^\P{Cc}*sound(?!.*\[\d+m)/su);
    expect(rdbkit(['check', SNAPSHOT]).stdout).not.toContain('\x1b[');
  });

  test('errors and summaries fit 80 columns, and a command to copy stays whole', () => {
    const shown = (line) =>
      onTerminal(`stty cols 80; cd ${fixture('cases')}; NO_COLOR=1 rdbkit ${line} 2>&1`).split('\r\n');
    // A progress bar may have been drawn and erased at the start of a line.
    const isWide = (line) => line.split('\x1b[2K').at(-1).length > 80;
    const long = `${'./'.repeat(22)}size-past-end.aof`;
    expect(shown(`truncate ${long}`).filter(isWide)).toEqual([expect.stringMatching(/^Next: rdbkit repair /)]);
    expect(shown(`check ${long} data-directory`).filter(isWide)).toEqual([expect.stringMatching(/^Next: rdbkit/)]);
  });

  test('raw bytes are not written', () => {
    expect(onTerminal(`rdbkit dump ${SNAPSHOT} --format resp`)).toContain('not written to a terminal');
  });
});

test('Ctrl-C leaves no partial output', async () => {
  const dir = scratchDir();
  const child = spawn(process.execPath, [BIN, 'dump', '-', '-o', path.join(dir, 'keys.json')]);
  const exited = once(child, 'exit');
  child.stdin.write(fs.readFileSync(SNAPSHOT).subarray(0, 30_000));
  while (fs.readdirSync(dir).length === 0) await sleep(20);
  child.kill('SIGINT');
  const [status, signal] = await exited;
  expect([status ?? signal, fs.readdirSync(dir)]).toEqual([expect.toBeOneOf([130, 'SIGINT']), []]);
});
