/** Where releases, or a live and a loading server, would make different data of one log. */
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { compact } from '../../src/commands/compact.js';
import { parseTarget } from '../../src/formats/releases.js';
import { fixture, scratchDir, scratchFile } from '../support/files.js';
import { recordsOf } from '../support/records.js';
import { describeEachRelease, describeWithReleases, realRelease } from '../support/releases.js';
import { resp } from '../support/resp.js';
import { loadInServer, logOf, startServer } from '../support/server.js';

const CLAIMS = ['XADD s 1 f 1', 'XGROUP CREATE s g 0', 'XCLAIM s g ann 0 1 FORCE LASTID 1', 'XDEL s 1'];
const plainLog = () => scratchFile('in.aof', resp(...CLAIMS, 'XCLAIM s g bob 0 1 FORCE LASTID 1'));

async function ownersIn(source, options = {}) {
  const { value } = (await recordsOf(source, options)).find(({ key }) => key === 's');
  return value.groups.g.pending.map(({ consumer }) => consumer);
}

async function compacted(source, options = {}) {
  const output = path.join(scratchDir(), 'out.aof');
  return { output, ...(await compact(source, { output, ...options })) };
}

describe('XCLAIM of a deleted entry', () => {
  test('stays pending in a log whose snapshot names Redis 6.2, whatever the target', async () => {
    const source = fixture('faults/xclaim-deleted.aof');
    expect(await ownersIn(source)).toEqual(['bob']);
    expect(await ownersIn(source, { target: parseTarget('redis-7.2') })).toEqual(['bob']);
  });

  test('follows the target in a log that names no release, and is reported if there is none', async () => {
    expect(await ownersIn(plainLog(), { target: parseTarget('redis-6.2') })).toEqual(['bob']);
    expect(await ownersIn(plainLog(), { target: parseTarget('valkey-8.1') })).toEqual([]);
    const notes = [];
    expect(await ownersIn(plainLog(), { onNote: (note) => notes.push(note) })).toEqual([]);
    expect(notes).toEqual([expect.stringContaining('--target redis-6.2')]);
    expect((await compacted(plainLog())).warnings).toMatchObject([{ code: 'aof-dropped-pending' }]);
  });
});

describeWithReleases(
  'redis-6.2',
  'redis-7.2',
  'redis-8.8',
)('a log of Redis 6.2', () => {
  const [old, upgraded] = ['redis-6.2', 'redis-7.2'].map(realRelease);

  test('keeps its pending id through compact', async () => {
    const { output } = await compacted(fixture('faults/xclaim-deleted.aof'));
    const server = await loadInServer(output, {}, old.binary);
    expect((await server.call('XPENDING', 's', 'g', '-', '+', 9)).map(([, owner]) => String(owner))).toEqual(['bob']);
  });

  test('is replayed as the newer server did, once that has made it the base of a multi-part log', async () => {
    const server = await loadInServer(fixture('faults/xclaim-deleted.aof'), {}, upgraded.binary);
    expect(await server.call('XPENDING', 's', 'g', '-', '+', 9)).toEqual([]);
    expect(await ownersIn(logOf(server))).toEqual([]);
  });

  test('may set the last id of a stream below a deleted one', async () => {
    const server = await startServer({ appendonly: 'yes' }, old.binary);
    await server.rewrite();
    for (const line of ['XADD s 9 f 1', 'XDEL s 9', 'XSETID s 1', 'XADD s 2 f 2'])
      await server.call(...line.split(' '));
    await server.stop();
    for (const target of [old, realRelease('redis-8.8')]) {
      const loaded = await loadInServer((await compacted(logOf(server), { target })).output, {}, target.binary);
      expect(String(await loaded.call('XRANGE', 's', '-', '+'))).toBe('2-0,f,2');
    }
  });
});

describeEachRelease('a base of commands', (release) => {
  test('that cannot bring back a pending id is reported', async () => {
    const server = await startServer({ appendonly: 'yes', 'aof-use-rdb-preamble': 'no' }, release.binary);
    for (const line of CLAIMS) await server.call(...line.split(' '));
    await server.rewrite();
    await server.stop();
    const { warnings } = await compact(logOf(server), { dryRun: true });
    expect(warnings).toMatchObject([{ code: 'aof-dropped-pending', message: expect.stringMatching(/bring back/) }]);
  });
});

describeEachRelease(
  'idempotent producers',
  (release) => {
    const add = (server, value) => server.call('XADD', 's', 'IDMP', 'p', 'i', '*', 'f', value);

    async function expectLiveEntriesAfterCompact(server) {
      const live = await server.call('XRANGE', 's', '-', '+');
      await server.stop();
      const { output } = await compacted(logOf(server), { format: 'hybrid', target: release });
      const loaded = await loadInServer(output, {}, release.binary);
      expect(await loaded.call('XRANGE', 's', '-', '+')).toEqual(live);
    }

    test('an entry whose iid had expired is kept', async () => {
      const server = await startServer({ appendonly: 'yes' }, release.binary);
      await server.call('XADD', 's', '*', 'f', 0);
      await server.call('XCFGSET', 's', 'IDMP-DURATION', 1);
      const first = await add(server, 1);
      while (first.equals(await add(server, 2))) await sleep(100);
      await expectLiveEntriesAfterCompact(server);
    });

    test('a refused duplicate adds nothing, although a rewrite has lost its iid', async () => {
      const server = await startServer({ appendonly: 'yes', 'aof-use-rdb-preamble': 'no' }, release.binary);
      await server.call('XDEL', 's', await add(server, 1));
      await server.rewrite();
      await add(server, 2);
      await expectLiveEntriesAfterCompact(server);
    });
  },
  ({ name }) => name === 'redis-8.6' || name === 'redis-8.8',
);
