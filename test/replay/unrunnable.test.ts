import { createHash } from 'node:crypto';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { compact } from '../../src/commands/compact.js';
import { Sink } from '../../src/model/sink.js';
import { scratchDir } from '../support/files.js';
import { describeWithServer } from '../support/needs.js';
import { bytes, i64, key, str } from '../support/rdb.js';
import { resp } from '../support/resp.js';
import { loadInServer } from '../support/server.js';
import { budgetFailingAt, increment, logFile, multipart, PLANS, readInto, replayed, snapshotOf } from './support.js';

const SCRIPT = "return redis.call('incr',KEYS[1])";
const SHA = createHash('sha1').update(SCRIPT).digest('hex');
const base = snapshotOf({ a: '1', b: '1' }, 0xfc, i64(5), key(0, 'expired', str('1')));

/** The keys, sorted, and then the commands that a reading in the manner of `compact` emits. */
async function folded(source, plan, options = {}) {
  const [keys, commands] = [[], []];
  const text = (command) => command.toBuffers().join(' ');
  const sink = Object.assign(new Sink(), {
    keyStart: ({ db, name }) => keys.push(`${db} ${name.latin1()}`) > 0,
    string: (value) => keys.push(`${keys.pop()}=${value.latin1()}`),
    moduleCommand: (command) => keys.push(`${keys.pop()}, ${text(command)}`),
    command: (command) => commands.push(`${command.db} ${text(command)}`),
  });
  const report = await readInto(source, sink, { atUnrunnable: 'copy', skipExpired: true, ...options }, plan);
  return { keys: keys.sort(), commands, report };
}

describe.each(Object.entries(PLANS))('replayed %s', (_, plan) => {
  const log = resp('INCR a', 'SELECT 2', 'MULTI', 'SET c 1', 'EVAL x 0', 'SELECT 0', 'INCR b', 'EXEC', 'FLUSHALL');
  const offset = log.indexOf(resp('EVAL x 0'));

  test('a script is refused by name and place, with nothing emitted', async () => {
    const { values, error } = await replayed(multipart(base, log), {}, plan());
    expect([values, error.code]).toEqual([{}, 'unsupported']);
    expect(error.message).toContain(`${increment(1)}, offset ${offset}: EVAL cannot be replayed`);
    expect(error.remedy).toContain(`--until-offset ${increment(1)}:${offset}`);
  });

  test('or what precedes it is folded, expired keys included, and the rest is copied', async () => {
    const { keys, commands, report } = await folded(multipart(base, log), plan());
    expect(keys).toEqual(['0 a=2', '0 b=1', '0 expired=1', '2 c=1']);
    expect(commands).toEqual(['2 MULTI', '2 EVAL x 0', '0 INCR b', '0 EXEC', '0 FLUSHALL']);
    expect(report).toMatchObject({ unrunnable: { command: 'EVAL', offset }, copiedCommands: 4 });
  });

  test('a copied rest cannot be filtered', async () => {
    await expect(folded(multipart(base, log), plan(), { key: ['a'] })).rejects.toMatchObject({ code: 'unsupported' });
  });

  test('a script that is skipped, or that lies in a torn transaction, is no obstacle', async () => {
    const torn = multipart(base, resp('INCR a', 'MULTI', 'EVAL x 0'));
    const skipped = multipart(base, resp('EVAL x 0', 'INCR a'));
    for (const [source, options] of [
      [torn, { allowTornTail: true }],
      [skipped, { skipCommand: ['EVAL'] }],
    ]) {
      expect(await folded(source, plan(), options)).toMatchObject({ keys: ['0 a=2', '0 b=1'], commands: [] });
    }
  });

  test("a module's commands stay with their key and go with it; keyless ones come last, once", async () => {
    const source = logFile(resp('FT.CREATE i SCHEMA', 'BF.ADD x 1', 'BF.ADD y 2', 'BF.ADD x 3', 'DEL y'));
    expect(await folded(source, plan())).toMatchObject({
      keys: ['0 x, BF.ADD x 1, BF.ADD x 3'],
      commands: ['0 FT.CREATE i SCHEMA'],
    });
  });

  test('a snapshot after the script is refused rather than lost', async () => {
    const source = multipart(base, resp('EVAL x 0'), snapshotOf({ late: '1' }));
    await expect(folded(source, { ...plan(), bypass: false })).rejects.toThrow(/begins with a snapshot/);
  });
});

test('in passes, a command that only one share cannot run stops them all there, or is refused', async () => {
  const names = Array.from({ length: 40 }, (_, i) => `s${i}`);
  const outcomes = new Set();
  for (const name of names) {
    const increments = names.map((other) => `INCR n${other}`);
    const source = logFile(resp(`SADD ${name} 1 2 3`, ...increments, `SPOP ${name}`, ...increments));
    const inPasses = await folded(source, { budget: budgetFailingAt(0) }).catch((error) => error);
    outcomes.add(inPasses.code);
    if (inPasses.code) expect(inPasses.message).toMatch(/cannot be split.*SPOP cannot be replayed/);
    else {
      const { keys, commands } = await folded(source, {});
      expect(inPasses).toMatchObject({ keys, commands });
    }
  }
  expect(outcomes).toEqual(new Set([undefined, 'limit']));
});

describeWithServer('a copied rest', () => {
  test('finds the scripts that were loaded before it', async () => {
    const load = ['SCRIPT', 'LOAD', SCRIPT];
    const source = logFile(
      bytes(resp('SCRIPT LOAD return', 'SCRIPT FLUSH', load, load, 'INCR n', `EVALSHA ${SHA} 1 n`)),
    );
    const output = path.join(scratchDir(), 'out.aof');
    expect(await compact(source, { output })).toMatchObject({ copiedCommands: 2 });
    for (const log of [source, output]) expect(String(await (await loadInServer(log)).call('GET', 'n'))).toBe('2');
  });
});
