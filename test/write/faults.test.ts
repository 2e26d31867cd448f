/**
 * Every command that writes, in every layout, meets every fault at every step. Afterwards a real server, started with no
 * further help, must hold the old data or the new, also after a restart, and the command must be able to run again.
 */
import { AsyncLocalStorage } from 'node:async_hooks';
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { rdbkit } from '../support/cli.js';
import { scratchDir } from '../support/files.js';
import { describeWithServer } from '../support/needs.js';
import { concat, resp } from '../support/resp.js';
import { startServer } from '../support/server.js';
import { contentOf } from './rewrite/support.js';
import { interceptSteps } from './steps.js';
import { cloneOf, dataDirectory, LAYOUTS, loadedFrom, runHere, stringsIn, withSignal } from './support.js';

const ALL = ['snapshot', 'file', 'directory'];
const LOGS = ['file', 'directory'];
const FUTURE = 4_000_000_000;

const lastPart = (data) => (data.endsWith('dir') ? `${data}/appendonly.aof.2.incr.aof` : data);
const append = (bytes) => (data) => fs.appendFileSync(lastPart(data), bytes);
const remove = (data) => fs.rmSync(data, { recursive: true });

function empty(data) {
  remove(data);
  fs.mkdirSync(data);
}

/** Puts junk in the middle of the last file, so that no server starts. */
function damage(data) {
  const file = lastPart(data);
  const bytes = fs.readFileSync(file);
  if (data.endsWith('.rdb')) bytes[bytes.indexOf('in-base')] ^= 1;
  fs.writeFileSync(file, data.endsWith('.rdb') ? bytes : concat(bytes, 'junk', resp('SET z 1', 'SET y 2', 'DEL a')));
}

const removeManifest = (data) => fs.rmSync(`${data}/appendonly.aof.manifest`);

/** Leaves a side copy for --keep-old to delete, and a command for --skip-command to undo. */
function compactedBefore(data) {
  rdbkit(['compact', '--in-place', data]);
  fs.appendFileSync(data.endsWith('dir') ? `${data}/appendonly.aof.3.incr.aof` : data, resp('DEL a'));
}

const tear = append('*2\r\n$3\r\nDEL\r\n$1\r');

/** Leaves a side copy to which a server went on writing. */
function writtenLate(data) {
  rdbkit(['compact', '--in-place', data]);
  fs.appendFileSync(
    data.endsWith('dir') ? `${sideCopyOf(data)}/appendonly.aof.2.incr.aof` : sideCopyOf(data),
    resp('INCR n'),
  );
}

const sideCopyOf = (data) => `${data.endsWith('dir') ? `${data}/appendonly.aof` : data}.before-compact`;

/** The ledger knows files by their inodes, which a clone does not keep. */
function cloneWithLedger(template) {
  const dir = cloneOf(template);
  const names = fs.readdirSync(dir, { recursive: true });
  const inodeOf = (root, name) => fs.statSync(path.join(root, name)).ino;
  const inodes = new Map(names.map((name) => [inodeOf(template, name), inodeOf(dir, name)]));
  for (const ledger of names.filter((name) => name.endsWith('.rdbkit')).map((name) => path.join(dir, name))) {
    const entries = JSON.parse(fs.readFileSync(ledger), (key, value) => (key === 'inode' ? inodes.get(value) : value));
    fs.writeFileSync(ledger, JSON.stringify(entries));
  }
  return dir;
}

const withoutLedger = (dir) =>
  JSON.stringify(contentOf(dir), (name, value) => (name.endsWith('.rdbkit') ? undefined : value));

/** In a command line, DATA is the server's own data, SIDE its side copy, and SOURCE other data in the same layout. */
const COMMANDS = [
  ['compact --in-place DATA --skip-command DEL --keep-old 1', LOGS, compactedBefore],
  ['compact --in-place DATA', ['snapshot']],
  ['compact --in-place DATA --with SIDE', LOGS, writtenLate],
  ['convert --in-place DATA --exclude a', ALL],
  ['truncate --in-place DATA --keep-old 1', LOGS, tear],
  [`check-aof --truncate-to-timestamp ${FUTURE} DATA`, LOGS, append(`#TS:${FUTURE + 1}\r\n${resp('DEL a')}`)],
  ['repair DATA --keep-old 1', LOGS, tear],
  ['repair DATA --allow-loss', ALL, damage],
  ['repair DATA --allow-loss --with SOURCE', ['snapshot'], damage],
  ['repair DATA', ['directory'], removeManifest],
  ['compact SOURCE -o DATA --overwrite', ALL],
  ['convert SOURCE -o DATA --overwrite', ALL],
  ['truncate SOURCE -o DATA --overwrite', ALL],
  ['salvage SOURCE -o DATA --overwrite', ALL],
  ['dump SOURCE --format resp -o DATA --overwrite', ['file']],
  ['compact SOURCE -o DATA', ALL, remove],
  ['salvage SOURCE -o DATA', ['directory'], empty],
];
const ROWS = COMMANDS.flatMap(([line, layouts, prepare]) => layouts.map((layout) => [line, layout, prepare]));

/** The old state of data that is damaged. */
const NO_START = 'the server refuses to start';

class Trial {
  /** What a server makes of each state that has been seen. */
  verdicts = new Map();
  rerun = new Set();
  /** The names of the steps of an undisturbed run. */
  steps = [];

  static async of(line, layout, prepare) {
    const trial = Object.assign(new Trial(), { line, ...LAYOUTS[layout] });
    trial.source = path.join(await dataDirectory(layout, ['SET c 3', 'INCR n', 'INCR n']), trial.name);
    trial.template = await dataDirectory(layout, ['SET a 1', 'SET b 2', 'INCR n']);
    prepare?.(path.join(trial.template, trial.name));
    trial.old = await loadedFrom(trial.template, trial.settings).catch(() => NO_START);
    const done = cloneWithLedger(trial.template);
    const restore = interceptSteps((name) => void trial.steps.push(name));
    expect(await runHere(trial.args(done)).finally(restore)).toBe(0);
    trial.new = await loadedFrom(done, trial.settings);
    return trial;
  }

  args(dir) {
    const data = path.join(dir, this.name);
    const paths = { DATA: data, SIDE: sideCopyOf(data), SOURCE: this.source };
    return this.line.split(' ').map((word) => paths[word] ?? word);
  }

  get allSteps() {
    return this.steps.map((_, at) => at + 1);
  }

  /**
   * The steps, by number, at which another process could tell the disk from that at the step before: those that take
   * the lock, and those that follow a change outside the run's own workspace. Also the one just before each change.
   */
  get visibleSteps() {
    const isChange = (name) => ['link', 'rename', 'truncate'].includes(name);
    return this.steps.flatMap((name, at) => (at < 4 || isChange(name) || isChange(this.steps[at - 1]) ? at + 1 : []));
  }

  /** What lies outside the workspaces, without the random part of any name. */
  stateOf(dir) {
    const state = JSON.stringify(contentOf(dir), (name, value) => (/^temp-|\.rdbkit$/.test(name) ? undefined : value));
    return state.replace(/\.\w{8}\.new/g, '.new');
  }

  /** Fails unless a server holds the old data or the new, and keeps it over a write and a restart. */
  async judge(dir, step) {
    const key = this.stateOf(dir);
    if (this.verdicts.has(key)) return this.verdicts.get(key);
    const settings = { ...this.settings, dir: cloneOf(dir) };
    const server = await startServer(settings).catch((error) => (this.old === NO_START ? null : Promise.reject(error)));
    if (!server) {
      this.verdicts.set(key, NO_START);
      return NO_START;
    }
    const held = await stringsIn(server);
    expect([this.old, this.new], `step ${step}`).toContainEqual(held);
    await server.call('SET', 'later', 1);
    await server.call('SAVE');
    await server.stop();
    expect(await loadedFrom(settings.dir, this.settings), `step ${step}`).toEqual({ ...held, '0:later': '1' });
    this.verdicts.set(key, held);
    return held;
  }

  /** Whatever is left blocks nothing. A result that is already in place may be refused: late writes are not added twice. */
  async expectCanRunAgain(dir, step) {
    const key = this.stateOf(dir) + leftoversIn(dir).length;
    if (this.rerun.size === this.rerun.add(key).size) return;
    const result = await runHere(this.args(dir));
    if (result !== 0)
      expect(result.message, `step ${step}`).toMatch(/already exists|Nothing shows where the late writes/);
    expect(await this.judge(dir, step), `step ${step}`).toEqual(this.new);
  }

  /** Runs the command once for each of these steps, with `fault` just before that one. */
  async *withFaultAt(steps, fault) {
    const isFirstRun = new AsyncLocalStorage();
    for (const step of steps) {
      const dir = cloneWithLedger(this.template);
      let seen = 0;
      const restore = interceptSteps((name) => {
        if (isFirstRun.getStore() && ++seen === step) return isFirstRun.run(false, () => fault(dir, name));
      });
      const result = await isFirstRun.run(true, () => runHere(this.args(dir))).finally(restore);
      yield { dir, step, result };
    }
  }
}

const fail = (_, syscall) => Promise.reject(Object.assign(new Error('ENOSPC'), { code: 'ENOSPC', syscall }));

const isLeftover = (name) => /temp-rdbkit|\.new$/.test(name);
const leftoversIn = (dir) => fs.readdirSync(dir, { recursive: true }).filter(isLeftover);

describeWithServer('a writing command', () => {
  describe.each(ROWS)('%s, on a %s', (line, layout, prepare) => {
    test('is killed at each step', async () => {
      const trial = await Trial.of(line, layout, prepare);
      const outcomes = [];
      for (const step of trial.visibleSteps) {
        const dir = cloneWithLedger(trial.template);
        expect(withSignal(trial.args(dir), 'SIGKILL', step).stderr).toContain('signalled');
        outcomes.push(await trial.judge(dir, step));
        await trial.expectCanRunAgain(dir, step);
      }
      expect([outcomes[0], outcomes.at(-1)]).toEqual([trial.old, trial.new]);
    });

    test('meets an error at each step', async () => {
      const trial = await Trial.of(line, layout, prepare);
      let failures = 0;
      for await (const { dir, step, result } of trial.withFaultAt(trial.allSteps, fail)) {
        const held = await trial.judge(dir, step);
        if (result === 0) expect(held, `step ${step}`).toEqual(trial.new);
        else failures++;
        if (result instanceof Error) {
          expect([result.code, result.message], `step ${step}`).toEqual(['io', expect.stringMatching(/no space/)]);
          const admitsChange = /holds the result|may have been cut/.test(result.message);
          if (!admitsChange) expect(withoutLedger(dir), `step ${step}`).toEqual(withoutLedger(trial.template));
        }
        await trial.expectCanRunAgain(dir, step);
      }
      expect(failures).toBeGreaterThan(5);
    });

    test('has a second run start at each step', async () => {
      const trial = await Trial.of(line, layout, prepare);
      let second = null;
      let turnedAway = 0;
      const runSecond = async (dir) => {
        second = await runHere(trial.args(dir));
      };
      for await (const { dir, step, result } of trial.withFaultAt(trial.visibleSteps, runSecond)) {
        expect([result, second], `step ${step}`).toContain(0);
        if (second !== 0) turnedAway++;
        expect(await trial.judge(dir, step), `step ${step}`).toEqual(trial.new);
        expect(leftoversIn(dir), `step ${step}`).toEqual([]);
      }
      expect(turnedAway).toBeGreaterThan(1);
    });

    // With nothing there, there is nothing for a server to be using.
    if (line.endsWith('-o DATA')) return;
    // No server starts on damaged data, so the damage is done under one that is running.
    if (line.startsWith('repair')) {
      test('meets a live server', async () => {
        const { name, settings } = LAYOUTS[layout];
        const dir = await dataDirectory(layout, ['SET a 1']);
        const server = await startServer({ ...settings, dir, appendfsync: 'always' });
        await server.call('SET', 'acknowledged', 1);
        const held = await stringsIn(server);
        const data = path.join(dir, layout === 'file' ? 'appendonlydir/appendonly.aof.1.incr.aof' : name);
        const source = path.join(await dataDirectory(layout, []), name);
        prepare(data);

        const before = contentOf(dir);
        const { status, stderr } = rdbkit(
          line.split(' ').map((word) => ({ DATA: data, SOURCE: source })[word] ?? word),
        );
        expect([status, stderr, contentOf(dir)]).toEqual([1, expect.stringContaining(`(pid ${server.pid})`), before]);
        await (layout === 'snapshot' ? server.call('SAVE') : server.rewrite());
        await server.stop();
        expect(await loadedFrom(dir, settings)).toEqual(held);
      });
      return;
    }
    test('meets a live server', async () => {
      const trial = await Trial.of(line, layout, prepare);
      const dir = cloneWithLedger(trial.template);
      const data = path.join(dir, trial.name);
      const server = await startServer({ ...trial.settings, dir, appendfsync: 'always' });
      await server.call('SET', 'acknowledged', 1);
      // Redis 7 moves a single file into its directory, and cuts a torn tail as it starts.
      const live = layout === 'file' ? path.join(dir, 'appendonlydir/appendonly.aof') : data;
      const open = path.join(dir, `appendonlydir/appendonly.aof.${layout === 'file' ? 1 : 2}.incr.aof`);
      const isCut = line.startsWith('truncate --in-place');
      const size = isCut && fs.statSync(open).size;
      if (isCut) fs.appendFileSync(open, '*2');
      const target = isCut
        ? path.dirname(open)
        : line.includes('--in-place') && layout === 'file'
          ? path.dirname(live)
          : live;

      const before = contentOf(dir);
      const { status, stdout, stderr } = rdbkit(trial.args(dir).map((word) => (word === data ? target : word)));
      expect([status, stdout + stderr]).toEqual([1, expect.stringContaining(`(pid ${server.pid})`)]);
      expect(contentOf(dir)).toEqual(before);
      if (isCut) fs.truncateSync(open, size);
      if (layout === 'snapshot') await server.call('SAVE');
      await server.stop();
      expect(await loadedFrom(dir, trial.settings)).toEqual({ ...trial.old, '0:acknowledged': '1' });
    });
  });

  describe.each(ALL)('backup of a %s', (layout) => {
    test.each(['is killed', 'meets an error', 'has a second run start'])('%s at each step', async (fault) => {
      const { name, settings } = LAYOUTS[layout];
      const [source, template] = [await dataDirectory(layout, ['SET a 1']), scratchDir()];
      const backup = (dir, now) => ['backup', source, dir, '--now', now, '--keep-hourly', 0, '--keep-daily', 0];
      const old = await loadedFrom(source, settings);
      expect(await runHere(backup(template, FUTURE))).toBe(0);
      fs.cpSync(await dataDirectory(layout, ['SET a 2']), source, { recursive: true });
      const trial = Object.assign(new Trial(), { template, args: (dir) => backup(dir, FUTURE + 7200) });
      const [done, restore] = [cloneOf(template), interceptSteps((step) => void trial.steps.push(step))];
      await runHere(trial.args(done)).finally(restore);

      const held = new Map();
      const restoreNewest = async (dir) => {
        const copy = fs.readdirSync(dir).findLast((file) => file.startsWith('backup-'));
        if (held.has(copy)) return;
        const data = scratchDir();
        if (copy.endsWith('.tar')) execFileSync('tar', ['-xf', path.join(dir, copy), '-C', data]);
        else fs.copyFileSync(path.join(dir, copy), path.join(data, name));
        held.set(copy, await loadedFrom(data, settings));
      };
      const act = fault === 'meets an error' ? fail : (dir) => runHere(backup(dir, FUTURE + 3600));
      if (fault === 'is killed') {
        for (const step of trial.visibleSteps) {
          const dir = cloneOf(template);
          withSignal(trial.args(dir), 'SIGKILL', step);
          await restoreNewest(dir);
        }
      } else for await (const { dir } of trial.withFaultAt(trial.allSteps, act)) await restoreNewest(dir);
      const current = { ...old, '0:a': '2' };
      expect([...held.values()]).toEqual(fault === 'has a second run start' ? [current] : [old, current]);
    });
  });

  describe.each([
    ['a new directory', undefined],
    ['the directory of another split', 3],
  ])('convert --split into %s', (_, earlier) => {
    test.each(['is killed', 'meets an error', 'has a second run start'])('%s at each step', async (fault) => {
      const [source, template] = [await dataDirectory('snapshot', ['SET a 1', 'SET b 2', 'SET c 3']), scratchDir()];
      const args = (dir, count = 2) => ['convert', source, '--split', count, '-o', `${dir}/out`, '--overwrite'];
      if (earlier) await runHere(args(template, earlier));
      const trial = Object.assign(new Trial(), { template, args });
      const [done, restore] = [cloneOf(template), interceptSteps((step) => void trial.steps.push(step))];
      expect(await runHere(args(done)).finally(restore)).toBe(0);
      const [old, whole] = [template, done].map((dir) => contentOf(dir).out);

      const seen = new Set();
      const judge = async (dir, step) => {
        const entries = Object.entries(contentOf(dir).out ?? {});
        const shards = Object.fromEntries(entries.filter(([name]) => name.endsWith('.rdb')));
        const spare = entries.find(([name]) => name.endsWith('.new'));
        const state = JSON.stringify([shards, spare !== undefined]);
        if (seen.size === seen.add(state).size) return;
        if (spare) {
          expect(spare[1], `step ${step}`).toEqual(whole);
          expect([old, whole], `step ${step}`).toContainEqual(expect.objectContaining(shards));
          expect((await runHere(['info', `${dir}/out`])).message).toContain('has not finished');
        } else expect([old ?? {}, whole], `step ${step}`).toContainEqual(shards);
        expect([await runHere(args(dir)), contentOf(dir).out], `step ${step}`).toEqual([0, whole]);
      };
      if (fault === 'is killed') {
        for (const step of trial.visibleSteps) {
          const dir = cloneOf(template);
          withSignal(args(dir), 'SIGKILL', step);
          await judge(dir, step);
        }
      } else {
        const act = fault === 'meets an error' ? fail : (dir) => runHere(args(dir));
        for await (const { dir, step, result } of trial.withFaultAt(trial.allSteps, act)) {
          const { out = {} } = contentOf(dir);
          if (result === 0 || act !== fail) expect(out, `step ${step}`).toMatchObject(whole);
          else if (!result.message.includes('holds the result')) expect(out, `step ${step}`).toMatchObject(old ?? {});
          await judge(dir, step);
        }
      }
      expect(seen.size).toBeGreaterThan(fault === 'has a second run start' ? 0 : 1);
    });
  });

  describe.each([
    ['stats SOURCE --html OUT --overwrite --now 1800000000'],
    ['dump SOURCE -o OUT --overwrite'],
    ['dump SOURCE --format parquet -o OUT --overwrite'],
    ['check SOURCE --junit OUT'],
  ])('%s', (line) => {
    test.each(['meets an error', 'has a second run start'])(
      'leaves the old report or the new when it %s at each step',
      async (fault) => {
        const [source, template] = [await dataDirectory('snapshot', ['SET a 1']), scratchDir()];
        fs.writeFileSync(path.join(template, 'report'), '<old/>');
        const args = (dir) =>
          line.split(' ').map((word) => ({ SOURCE: source, OUT: path.join(dir, 'report') })[word] ?? word);
        const trial = Object.assign(new Trial(), { template, args });
        const [done, restore] = [cloneOf(template), interceptSteps((step) => void trial.steps.push(step))];
        expect(await runHere(args(done)).finally(restore)).toBe(0);
        const act = fault === 'meets an error' ? fail : (dir) => runHere(args(dir));
        for await (const { dir, step, result } of trial.withFaultAt(trial.allSteps, act)) {
          const allowed = result === 0 || act !== fail ? [done] : [template, done];
          expect(
            allowed.map((one) => contentOf(one).report),
            `step ${step}`,
          ).toContain(contentOf(dir).report);
        }
      },
    );

    test('leaves the old report or the new when it is killed at each step', async () => {
      const paths = { SOURCE: await dataDirectory('snapshot', ['SET a 1']), OUT: path.join(scratchDir(), 'report') };
      const args = line.split(' ').map((word) => paths[word] ?? word);
      const seen = new Set();
      for (let step = 1, isKilled = true; isKilled; step++) {
        fs.writeFileSync(paths.OUT, '<old/>');
        isKilled = withSignal(args, 'SIGKILL', step).stderr.includes('signalled');
        seen.add(fs.readFileSync(paths.OUT, 'utf8'));
      }
      expect([...seen]).toEqual(['<old/>', fs.readFileSync(paths.OUT, 'utf8')]);
      expect(fs.readdirSync(path.dirname(paths.OUT))).toEqual(['report']);
    });
  });
});
