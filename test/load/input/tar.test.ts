import fs from 'node:fs';
import path from 'node:path';
import zlib from 'node:zlib';
import * as fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { check } from '../../../src/commands/check.js';
import { DEFAULT_FILES } from '../../../src/load/input/directory.js';
import { withInput } from '../../../src/load/input/open.js';
import { fixture, scratchDir, scratchFile } from '../../support/files.js';
import { describeWithProgram } from '../../support/needs.js';
import { codes, directoryOf, drain, flipped, logOf, partNames, piped, run } from './support.js';

const SNAPSHOT = fs.readFileSync(fixture('cases/data-directory/dump.rdb'));
const PARTS = { 'a.aof.1.base.rdb': SNAPSHOT, 'a.aof.1.incr.aof': logOf(1000), 'a.aof.2.incr.aof': logOf(700, 2) };
const MANIFEST = Object.keys(PARTS)
  .map((name) => `file ${name} seq ${name[6]} type ${name[8]}\n`)
  .join('');
const LOG = { ...PARTS, 'a.aof.manifest': MANIFEST };

const under = (dir, files) => Object.fromEntries(Object.entries(files).map(([name, data]) => [`${dir}/${name}`, data]));
const DATA = { 'dump.rdb': SNAPSHOT, 'redis.log': 'text', ...under('appendonlydir', LOG) };

/** The real program's archive of these files, in their order. */
const tar = (files, flags = '-c') => run(`tar ${flags} -f - ${Object.keys(files).join(' ')}`, '', directoryOf(files));

const contents = (source, options = {}) =>
  withInput(source, options, async ({ parts }) => {
    const found = {};
    for (const { name, content } of parts) found[name] = (await drain(content)).bytes.toString('latin1');
    return found;
  });
const EXPECTED = Object.fromEntries(Object.entries(PARTS).map(([name, data]) => [name, data.toString('latin1')]));

describeWithProgram('tar')('tar input', () => {
  test('reads a data directory in any member order: plain or compressed, from a file or a pipe', async () => {
    const orders = await fc.sample(fc.shuffledSubarray(Object.entries(DATA), { minLength: 6 }), {
      seed: 1,
      numRuns: 6,
    });
    for (const order of orders) {
      const plain = tar(Object.fromEntries(order));
      for (const archive of [plain, zlib.gzipSync(plain)]) {
        expect(await contents(scratchFile('backup', archive))).toEqual(EXPECTED);
        expect(await contents(piped(archive, 777))).toEqual(EXPECTED);
      }
    }
  });

  test.each(['gnu', 'pax', 'ustar'])('finds the data at any depth in the %s format', async (format) => {
    const deep = `${'d'.repeat(60)}/${'é'.repeat(30)}/.local/redis`;
    expect(await contents(tar(under(deep, DATA), `-c --format=${format}`))).toEqual(EXPECTED);
  });

  test('reads an AOF directory, with or without its own name', async () => {
    expect(await contents(tar(LOG, '-c --format=v7'))).toEqual(EXPECTED);
    expect(await contents(run('tar -c -f - .', '', directoryOf(under('any', LOG))))).toEqual(EXPECTED);
  });

  test('reads members that were compressed one by one', async () => {
    const packed = Object.entries(LOG).map(([name, data]) => [`dir/${name}.gz`, zlib.gzipSync(data)]);
    expect(await contents(zlib.gzipSync(tar(Object.fromEntries(packed))))).toEqual(EXPECTED);
  });

  test('reads a single file of any name, even an archive', async () => {
    for (const name of ['x/dump.rdb', 'VCS-copy', 'backup.bin']) {
      const archive = tar({ [name]: SNAPSHOT, '._dump.rdb': 'attributes' });
      expect(await check(archive)).toMatchObject({ kind: 'rdb', verdict: 'sound', size: SNAPSHOT.length });
    }
    expect(await contents(tar({ 'inner.tgz': tar(DATA, '-cz') }))).toEqual(EXPECTED);
  });

  test("chooses by a server's settings", async () => {
    expect(await partNames(tar(under('data', DATA)), { serverFiles: DEFAULT_FILES })).toEqual(['dump.rdb']);
  });

  test('refuses to guess between shards, and says when there is nothing', async () => {
    await expect(check(tar({ 'a/dump.rdb': SNAPSHOT, 'b/dump.rdb': SNAPSHOT }))).rejects.toThrow('candidates: a, b');
    await expect(check(tar({ a: 'x', b: 'y' }))).rejects.toThrow('holds no snapshot');
  });

  test('follows hard links, never symbolic ones, and takes the later of two members', async () => {
    const dir = directoryOf({ first: SNAPSHOT, other: 'x' });
    fs.linkSync(path.join(dir, 'first'), path.join(dir, 'dump.rdb'));
    fs.symlinkSync(fixture('cases/torn-command.aof'), path.join(dir, 'appendonly.aof'));
    expect((await check(run('tar -c -f - first dump.rdb appendonly.aof', '', dir))).kind).toBe('rdb');
    expect((await check(run('tar -c -f - --transform s,.*,dump.rdb, other first', '', dir))).verdict).toBe('sound');
  });

  test('needs no temporary space for a file, and writes nothing by the names in a pipe', async () => {
    const [outer, temporary] = [scratchDir(), scratchDir()];
    const archives = [`${outer}/`, '../'].map((prefix) => tar(LOG, `-cP --transform s,^,${prefix},`));
    const [plain, packed] = [scratchFile('a', archives[0]), scratchFile('b', zlib.gzipSync(archives[0]))];
    try {
      vi.stubEnv('TMPDIR', path.join(temporary, 'absent'));
      await withInput(plain, {}, async ({ parts }) => expect(parts[0].content.seekable.read(0, 1e6)).toEqual(SNAPSHOT));
      expect(await contents(packed)).toEqual(EXPECTED);
      vi.stubEnv('TMPDIR', temporary);
      for (const archive of archives) expect(await contents(piped(archive))).toEqual(EXPECTED);
    } finally {
      vi.unstubAllEnvs();
    }
    expect([fs.readdirSync(outer), fs.readdirSync(temporary)]).toEqual([[], []]);
  });

  test('a cut anywhere before the end mark is a finding that names the layer', async () => {
    const files = { 'a.aof.1.incr.aof': logOf(20), 'a.aof.manifest': 'file a.aof.1.incr.aof seq 1 type i\n', z: 'z' };
    const plain = tar(files, '-c -b1');
    for (let size = 0; size <= plain.length - 1024; size += 128) {
      const { verdict, findings } = await check(scratchFile('backup.tar', plain.subarray(0, size)));
      expect([size, verdict, findings[0].code]).toEqual([size, 'damaged', 'archive-truncated']);
      expect(findings[0].message).toContain('tar');
    }
    const packed = zlib.gzipSync(plain);
    for (let size = 1; size < packed.length; size += 7) {
      expect((await check(piped(packed.subarray(0, size)))).findings[0].message).toContain('gzip data is cut short');
    }
  });

  test('delivers the parts before a cut, and the start of the one that it hits', async () => {
    const plain = tar({ 'a.aof.manifest': MANIFEST, ...PARTS });
    const cut = plain.subarray(0, plain.indexOf(PARTS['a.aof.2.incr.aof']) + 20_000);
    const expected = { ...EXPECTED, 'a.aof.2.incr.aof': EXPECTED['a.aof.2.incr.aof'].slice(0, 20_000) };
    for (const source of [cut, piped(cut), zlib.gzipSync(cut)]) expect(await contents(source)).toEqual(expected);
    expect((await check(cut)).findings[0]).toMatchObject({ file: 'a.aof.2.incr.aof', code: 'archive-truncated' });
  });

  test('offers the parts of an archive that was cut before its manifest', async () => {
    const plain = tar(LOG);
    await withInput(plain.subarray(0, plain.indexOf('a.aof.manifest')), {}, async (input) => {
      expect(codes(input)).toEqual(['archive-truncated', 'manifest-missing']);
      expect(input.manifest.present.map(({ file }) => file)).toEqual(Object.keys(PARTS));
      expect((await drain((await input.manifest.open('a.aof.1.base.rdb')).content)).bytes).toEqual(SNAPSHOT);
    });
  });

  test('a damaged or zeroed header is not taken for the end', async () => {
    const plain = tar(DATA);
    const second = plain.indexOf('redis.log');
    for (const archive of [
      flipped(plain, 3),
      flipped(plain, second),
      Buffer.from(plain).fill(0, second, second + 512),
    ]) {
      expect(codes(await check(archive))).toEqual(['archive-corrupt']);
    }
    expect((await check(flipped(zlib.gzipSync(plain), -6))).findings[0].message).toContain('gzip');
  });

  test('refuses a sparse member and a path past the limit', async () => {
    const dir = directoryOf({ 'dump.rdb': SNAPSHOT });
    fs.truncateSync(path.join(dir, 'dump.rdb'), 4 << 20);
    for (const format of ['gnu', 'pax']) {
      await expect(check(run(`tar -cS --format=${format} -f - .`, '', dir))).rejects.toThrow('sparse');
    }
    await expect(check(tar({ [`${'d/'.repeat(40)}dump.rdb`]: '' }))).rejects.toMatchObject({ code: 'limit' });
  });
});
