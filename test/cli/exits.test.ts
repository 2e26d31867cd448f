/** Exit 1 means that the data is at fault, and exit 0 that the job was done, whatever the system denies the process. */
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import zlib from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { directoryOf, logOf, noise, run } from '../load/input/support.js';
import { BIN, rdbkit, withRdbkitOnPath } from '../support/cli.js';
import { fixture, ROOT, scratchDir, scratchFile } from '../support/files.js';
import { describeIfAllowed, describeWithProgram } from '../support/needs.js';
import { bytes } from '../support/rdb.js';
import { resp } from '../support/resp.js';

const SOUND = fixture('cases/backup.rdb.lz4');
const CUT = fixture('cases/cut.rdb');
const LIBRARY = path.join(ROOT, 'dist/bundle/index.js');
const LOG = logOf(40_000);
/** Large enough for a second thread, compressed or not. */
const largeLog = () => {
  const values = noise(40 << 20);
  return Buffer.concat(
    Array.from({ length: 640 }, (_, i) => resp(['SET', `k${i}`, values.subarray(i << 16, (i + 1) << 16)])),
  );
};

const shell = (script, cwd = scratchDir(), prefix = []) => {
  const [program, ...args] = [...prefix, 'bash', '-o', 'pipefail', '-c', script];
  const { status, stdout, stderr } = spawnSync(program, args, { cwd, env: withRdbkitOnPath(), encoding: 'utf8' });
  return { status, stdout, stderr };
};
const noVerdict = (cause) => ({ status: 2, stderr: expect.stringMatching(cause) });

/** A copy of the package with these of its files, which any user can run. */
function packageWith(...names) {
  const dir = scratchDir();
  fs.chmodSync(dir, 0o755);
  for (const name of ['package.json', 'bin', ...names]) {
    fs.cpSync(path.join(ROOT, name), path.join(dir, name), { recursive: true });
  }
  return dir;
}
const KERNELS = () =>
  fs.readdirSync(path.join(ROOT, 'dist')).flatMap((name) => (name.endsWith('.wasm') ? `dist/${name}` : []));

describeWithProgram('zstd')('a limited address space', () => {
  test.each([16, 2])('every command works in %i GiB', (size) => {
    const cwd = directoryOf({ 'a.aof': LOG, 'a.zst': run('zstd -c', LOG), 'torn.aof': LOG.subarray(0, -3) });
    const lines = {
      [`check ${CUT}`]: 1,
      [`info ${SOUND}`]: 0,
      'check - < a.zst': 0,
      'check <(cat a.aof)': 0,
      'dump a.zst -o a.json': 0,
      'log a.aof --key user:1': 0,
      'stats a.aof': 0,
      'convert a.zst --format rdb --target redis-7.0 -o a.rdb.lz4': 0,
      'diff a.rdb.lz4 a.zst': 0,
      'compact a.aof -o compact.aof': 0,
      'salvage torn.aof -o salvaged.aof': 0,
      'truncate torn.aof --in-place': 0,
      'backup a.aof backups': 0,
      'check-aof a.aof': 0,
      [`check-rdb ${CUT}`]: 1,
      'check missing': 2,
    };
    const statusOf = (line) => shell(`ulimit -v ${size << 20}; rdbkit ${line}`, cwd).status;
    expect(Object.fromEntries(Object.keys(lines).map((line) => [line, statusOf(line)]))).toEqual(lines);
  });

  test('an input that would have a second thread is read on one', () => {
    const log = largeLog();
    const cwd = directoryOf({ 'a.aof': log, 'a.zst': run('zstd -c -1', log) });
    const { status, stdout } = shell(`ulimit -v ${4 << 20}; rdbkit check a.aof a.zst --json`, cwd);
    expect([status, stdout.match(/"commands":640/g).length]).toEqual([0, 2]);
  });

  test.each(['SIGTERM', 'SIGKILL'])('%s ends the child that does the work', async (signal) => {
    const script = `ulimit -v ${4 << 20}; exec "$0" "$1" log - < <(cat "$2"; exec cat <&3 2>&-)`;
    const args = ['-c', script, process.execPath, BIN, scratchFile('a.aof', LOG)];
    const child = spawn('bash', args, { stdio: ['ignore', 'pipe', 'ignore', 'pipe'] });
    await once(child.stdout.resume(), 'data');
    child.kill(signal);
    // The input stays open, so the output ends only because its writer has died.
    const [[status, killedBy]] = await Promise.all([once(child, 'exit'), once(child.stdout, 'end')]);
    child.stdio[3].destroy();
    expect(killedBy ?? status).toBeOneOf([signal, 143]);
  });
});

describe('the library, where WebAssembly cannot start', () => {
  const script = `const { check, RdbkitError } = await import('${LIBRARY}');
    await check('${SOUND}').then(({ verdict }) => console.log(verdict), (e) => console.log(e instanceof RdbkitError, e.code, e.remedy))`;
  const host = (flags) => `node ${flags} --input-type=module -e "${script}"`;

  test('is imported, and its functions reject with the cure', () => {
    expect(shell(host('--jitless')).stdout).toMatch(/^true limit .*--jitless/);
    // Room for one memory but not for all. With less, Node sets the flag itself.
    expect(shell(`ulimit -v ${16 << 20}; ${host('')}`).stdout).toMatch(/^true limit .*--disable-wasm-trap-handler/);
    expect(shell(`ulimit -v ${16 << 20}; ${host('--disable-wasm-trap-handler')}`).stdout).toBe('sound\n');
    expect(shell(`ulimit -v ${4 << 20}; ${host('')}`).stdout).toBe('sound\n');
  });
});

describe('a program that cannot run gives no verdict', () => {
  const preloaded = (code) =>
    rdbkit(['check', CUT], { env: { NODE_OPTIONS: `--require ${scratchFile('a.cjs', code)}` } });
  const onceLoaded = (code) =>
    preloaded(`process.on('newListener', (name) => name === 'SIGINT' && setImmediate(() => { ${code} }))`);

  test.each([
    ['its build', [], /Cannot load the program.*cli\.js/],
    ['its kernels', ['dist/bundle'], /Cannot read .*\.wasm/],
  ])('without %s', (_, names, cause) => {
    expect(shell(`node bin/rdbkit.js check ${CUT}`, packageWith(...names))).toMatchObject(noVerdict(cause));
  });

  test('without a dependency', () => {
    const dir = packageWith('dist/bundle', ...KERNELS());
    expect(shell(`node bin/rdbkit.js check ${SOUND}`, dir)).toMatchObject(noVerdict(/Cannot load the program/));
  });

  test('without WebAssembly', () => {
    expect(shell(`node --jitless ${BIN} check ${CUT}`)).toMatchObject(noVerdict(/no WebAssembly/));
  });

  test('on an old Node', () => {
    const old = preloaded(`Object.defineProperty(process.versions, 'node', { value: '18.20.0' })`);
    expect(old).toMatchObject(noVerdict(/Node 18.20.0 is too old/));
  });

  test.each(['throw new Error("stray")', 'Promise.reject(new Error("stray"))'])('after %s', (code) => {
    expect(onceLoaded(code)).toMatchObject(noVerdict(/^rdbkit: Internal error: stray\nNext: [^\n]*\n$/));
  });

  test('if its job waits for what will never come', () => {
    const stalled = preloaded(`require('fs').promises.open = () => new Promise(() => {})`);
    expect(stalled).toMatchObject(noVerdict(/stopped before its end/));
  });

  test('with too few open files', () => {
    const parts = Array.from({ length: 40 }, (_, i) => `appendonly.aof.${i + 1}.incr.aof`);
    const cwd = directoryOf({
      'appendonly.aof.manifest': parts.map((name, i) => `file ${name} seq ${i + 1} type i\n`).join(''),
      ...Object.fromEntries(parts.map((name) => [name, resp('SET a 1')])),
    });
    expect(shell('rdbkit dump .', cwd).status).toBe(0);
    expect(shell('ulimit -n 40; rdbkit dump .', cwd)).toMatchObject(noVerdict(/too many open files.*\n.*ulimit -n/));
  });
});

/** Root is exempt from the limit, which counts all of a user's threads, so this runs as a user who has no others. */
const AS_STRANGER = `setpriv --reuid ${2_000_000 + process.pid} --regid 65534 --clear-groups`;

describeIfAllowed(`${AS_STRANGER} true && lz4 --version`, 'root, setpriv and lz4')('a limit on threads', () => {
  test('leaves the work to the first', () => {
    const { dependencies } = JSON.parse(fs.readFileSync(path.join(ROOT, 'package.json')));
    const dir = packageWith(
      'dist/bundle',
      ...KERNELS(),
      ...Object.keys(dependencies).map((name) => `node_modules/${name}`),
    );
    fs.copyFileSync(process.execPath, path.join(dir, 'node'));
    fs.writeFileSync(path.join(dir, 'a.aof'), largeLog());
    run('lz4 a.aof a.lz4', '', dir);
    const count = `fs.promises.stat('.').then(() => console.log(fs.readdirSync('/proc/self/task').length))`;
    const threads = Number(shell(`./node -e "${count}"`, dir).stdout);
    const limited = (line) => shell(`${AS_STRANGER} prlimit --nproc=${threads} ./node ${line}`, dir);
    expect(limited(`-e "${count}.then(() => new worker_threads.Worker('', { eval: true }))"`).stderr).toContain(
      'EAGAIN',
    );
    const { status, stdout, stderr } = limited('bin/rdbkit.js check a.lz4 a.aof --json');
    expect([status, stderr, stdout.match(/"commands":640/g)?.length]).toEqual([0, '', 2]);
  });
});

describeWithProgram('lz4')('LZ4 data', () => {
  test('is read on the first thread if the second cannot load', () => {
    const dir = packageWith('dist/bundle', ...KERNELS(), 'node_modules/lz4js', 'node_modules/hash-wasm');
    fs.rmSync(path.join(dir, 'dist/bundle/worker.js'));
    fs.writeFileSync(path.join(dir, 'a.lz4'), run('lz4 -c', largeLog()));
    expect(shell('node bin/rdbkit.js check a.lz4', dir)).toMatchObject({ status: 0, stderr: '' });
  });
});

describeWithProgram('zstd')('Zstandard data', () => {
  test('stays sound when the process is paused for six seconds', async () => {
    const frame = run('zstd -c', resp(['SET', 'k', Buffer.alloc(1 << 20, 'pause')]));
    const child = spawn(process.execPath, [BIN, 'check', scratchFile('a.zst', bytes(Array(2000).fill(frame)))]);
    const exit = once(child, 'exit');
    await sleep(400);
    child.kill('SIGSTOP');
    await sleep(6000);
    child.kill('SIGCONT');
    expect(await exit).toEqual([0, null]);
  });
});

describe('a closed pipe', () => {
  const files = () =>
    directoryOf({
      'empty.aof': '',
      'sound.aof': LOG,
      'torn.aof': LOG.subarray(0, -3),
      'holed.aof': bytes(logOf(9), Buffer.alloc(50), LOG),
      'short.aof': logOf(9).subarray(0, -3),
    });
  /** Its reader has gone before the command starts. */
  const unread = (line, cwd) => shell(`exec 3> >(true); wait $!; rdbkit ${line} >&3`, cwd);

  test.each([
    ['diff empty.aof sound.aof --format resp', 1],
    ['diff empty.aof sound.aof --json', 1],
    ['diff sound.aof sound.aof --format resp', 0],
    ['dump sound.aof', 0],
    ['log sound.aof', 0],
    ['log short.aof --allow-torn-tail', 0],
    ['info torn.aof', 1],
    ['truncate torn.aof', 1],
    ['compact sound.aof -o out.aof', 0],
    ['check-aof --fix torn.aof < /dev/null', 1],
  ])('"%s" exits %i, and says nothing of it', (line, status) => {
    expect(unread(line, files())).toMatchObject({ status, stderr: expect.not.stringMatching(/^rdbkit:/m) });
  });

  test.each(['dump torn.aof', 'dump short.aof', `dump ${CUT}`, 'log holed.aof', 'log short.aof', 'stats torn.aof'])(
    '"%s" keeps the damage that it has seen',
    (line) => {
      expect(unread(line, files())).toMatchObject({ status: 1, stderr: expect.not.stringContaining('pipe') });
    },
  );
});

describe('standard output that cannot be written', () => {
  const LINES = ['check a.aof', 'dump a.aof', 'log a.aof', 'diff a.aof empty.aof --format resp', 'check-aof a.aof'];
  test.each(LINES)('"%s" onto a full disk gives no verdict', (line) => {
    const cwd = directoryOf({ 'a.aof': logOf(9), 'empty.aof': '' });
    expect(shell(`rdbkit ${line} > /dev/full`, cwd)).toMatchObject(noVerdict(/standard output: no space/));
  });

  test('a last write that is cut short is not taken as done', () => {
    const cwd = directoryOf({ 'a.aof': logOf(99) });
    expect(shell('ulimit -f 1; rdbkit dump a.aof > a.json', cwd)).toMatchObject(noVerdict(/file too large/));
  });

  test('closed streams leave the verdict standing', () => {
    expect([CUT, SOUND].map((file) => shell(`rdbkit check ${file} >&- 2>&-`).status)).toEqual([1, 0]);
  });
});

describeIfAllowed('unshare --mount mount -t tmpfs none /tmp', 'the right to mount a tmpfs')('a small TMPDIR', () => {
  const onSmallDisk = (line, copies) => {
    const cwd = directoryOf({
      'a.aof.gz': zlib.gzipSync(bytes(logOf(9), Buffer.alloc(50), Array(copies).fill(LOG)), { level: 1 }),
    });
    const script = `mkdir small; mount -t tmpfs -o size=16m none small; export TMPDIR=$PWD/small; ${line}`;
    return shell(script, cwd, ['unshare', '--mount']);
  };

  test.each(['check a.aof.gz', 'salvage a.aof.gz -o out.aof'])('"%s" is refused early, with the sizes', (line) => {
    // A copy that came to a quarter of the disk would fail with another message.
    const refusal = onSmallDisk(`ulimit -f 4096; rdbkit ${line} 2>&1`, 10);
    expect(refusal.status).toBe(2);
    expect(refusal.stdout).toMatch(/needs 2\d\.\d MiB, and \S+small \(TMPDIR\) has 16(\.0)? MiB free/);
  });

  test('a pipe is refused before the disk is full', () => {
    const refusal = onSmallDisk('zcat a.aof.gz | rdbkit salvage - -o out.aof', 10);
    expect(refusal).toMatchObject(noVerdict(/needs at least 14\.\d MiB/));
  });

  test('a copy that fits is made', () => {
    expect(onSmallDisk('rdbkit salvage a.aof.gz -o out.aof && rdbkit check out.aof', 5)).toMatchObject({
      status: 0,
      stdout: expect.stringContaining('200,009 commands'),
    });
  });
});
