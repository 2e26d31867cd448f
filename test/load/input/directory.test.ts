import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import zlib from 'node:zlib';
import * as fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { check } from '../../../src/commands/check.js';
import { formatManifest, parseManifest } from '../../../src/formats/aof/manifest.js';
import { withInput } from '../../../src/load/input/open.js';
import { BIN, rdbkit } from '../../support/cli.js';
import { fixture, ROOT, scratchFile } from '../../support/files.js';
import { describeWithServer } from '../../support/needs.js';
import { bytes, key, snapshot, str } from '../../support/rdb.js';
import { resp } from '../../support/resp.js';
import { startServer } from '../../support/server.js';
import { codes, directoryOf, logOf, partNames, piped } from './support.js';

const SNAPSHOT = snapshot('REDIS0009', key(0, 'saved', str('value')));
const MANIFEST = 'appendonlydir/appendonly.aof.manifest';
/** Each log adds its own name to a list, so a server tells which it loaded, and in what order. */
const logs = (...files) =>
  Object.fromEntries(files.map((file) => [file, resp(['RPUSH', 'loaded', path.basename(file)])]));
const PARTS = logs('appendonlydir/a', 'appendonlydir/b', 'appendonlydir/c d');

async function loadedByServer(dir) {
  const server = await startServer({ dir, appendonly: 'yes' }).catch(() => undefined);
  return server && (await server.call('LRANGE', 'loaded', 0, -1)).map(String);
}

describeWithServer('a manifest, beside a real server', () => {
  test.each([
    ['the base last', 'file b seq 1 type i\nfile a seq 9 type b\n'],
    ['gaps in seq', 'file b seq 3 type i\nfile a seq 70 type i\n'],
    ['CRLF, tabs and indents', ' file\ta seq 1  type b \r\n'],
    ['comments, the last without a newline', '# one\nfile a seq 1 type b\n# two'],
    ['keys in any order and case', 'TYPE i Seq 1 File a\n'],
    ['unknown and repeated keys', 'file a seq 1 type i file b colour red\n'],
    ['quotes', 'file "c\\x20d" seq 1 type b\nfile \'a\' seq 1 type "i"\n'],
    ['lax values', 'file a seq 2nd type increment\n'],
    ['missing history', 'file gone seq 1 type h\nfile a seq 2 type i\n'],
    ['a part listed twice', 'file a seq 1 type i\nfile a seq 2 type i\n'],
    ['nothing listed', '# none\n'],
    ['a line of 1024 bytes', `${'file a seq 1 type i'.padEnd(1023)}\n`],
  ])('loads with %s', async (_, text) => {
    const dir = directoryOf({ ...PARTS, [MANIFEST]: text });
    expect(codes(await check(dir))).toEqual([]);
    expect(await partNames(dir)).toEqual(await loadedByServer(dir));
  });

  test.each([
    ['no bytes', '', 'manifest-empty'],
    ['a byte-order mark', '\ufefffile a seq 1 type b\n', 'file-byte-order-mark'],
    ['a blank line', 'file a seq 1 type b\n\n', 'manifest-bad-line'],
    ['no final newline', 'file a seq 1 type b', 'manifest-bad-line'],
    ['CR line ends', 'file a seq 1 type b\rfile b seq 1 type i\r', 'manifest-bad-line'],
    ['a line of 1025 bytes', `${'file a seq 1 type i'.padEnd(1024)}\n`, 'manifest-bad-line'],
    ['a long comment', `#${'x'.repeat(1100)}\nfile a seq 1 type i\n`, 'manifest-bad-line'],
    ['an indented comment', ' # note\n', 'manifest-bad-line'],
    ['an open quote', 'file "a seq 1 type b\n', 'manifest-bad-line'],
    ['an odd word', 'file a seq 1 type b extra\n', 'manifest-bad-line'],
    ['no file', 'name a seq 1 type b\n', 'manifest-bad-line'],
    ['seq 0', 'file a seq 0 type b\n', 'manifest-bad-line'],
    ['a capital type', 'file a seq 1 type B\n', 'manifest-bad-line'],
    ['a path', 'file ../appendonlydir/a seq 1 type b\n', 'manifest-bad-line'],
    ['zeros', 'file a seq 1\0 type b\n', 'manifest-bad-line'],
    ['two bases', 'file a seq 1 type b\nfile b seq 2 type b\n', 'manifest-bad-order'],
    ['falling seq', 'file a seq 2 type i\nfile b seq 2 type i\n', 'manifest-bad-order'],
    ['a negative seq', 'file a seq -1 type i\n', 'manifest-bad-order'],
    ['a missing part', 'file a seq 1 type b\nfile gone seq 1 type i\n', 'manifest-missing-part'],
  ])('is refused with %s', async (_, text, code) => {
    const dir = directoryOf({ ...PARTS, [MANIFEST]: text });
    const report = await check(dir);
    expect([report.verdict, codes(report)]).toEqual(['damaged', [code]]);
    expect(await loadedByServer(dir)).toBeUndefined();
  });

  test.each([
    ['there is no AOF directory', {}],
    ['the directory has no manifest', logs('appendonlydir/appendonly.aof.1.incr.aof')],
    ['the manifest lists nothing', { [MANIFEST]: '# none\n' }],
    ['its upgrade was interrupted', { [MANIFEST]: 'file appendonly.aof seq 1 type b\n' }],
    ['the manifest lists another', { ...PARTS, [MANIFEST]: 'file a seq 1 type b\n' }],
  ])('a log from before 7.0 fares as in the server when %s', async (_, files) => {
    const dir = directoryOf({ ...logs('appendonly.aof'), 'dump.rdb': SNAPSHOT, ...files });
    expect(await partNames(dir)).toEqual(await loadedByServer(dir));
  });
});

describe('a directory', () => {
  test.each([
    [{ 'dump.rdb': SNAPSHOT, 'other.rdb': '', 'temp-1.rdb': '' }, ['dump.rdb']],
    [{ 'node-1.rdb': SNAPSHOT, 'temp-1.rdb': '', '._node-1.rdb': '' }, ['node-1.rdb']],
    [{ 'dump.rdb': SNAPSHOT, 'appendonlydir/temp-x': '' }, ['dump.rdb']],
    [{ 'dump.rdb': SNAPSHOT, 'node.aof': '' }, ['node.aof']],
    [{ 'dump.rdb': SNAPSHOT, 'logs/x.manifest': 'file a seq 1 type b\n', 'logs/a': '' }, ['a']],
    [{ 'dump.rdb': SNAPSHOT, 'appendonly.aof.gz': zlib.gzipSync('') }, ['dump.rdb']],
    [{ 'dump.rdb.gz': zlib.gzipSync(SNAPSHOT) }, ['dump.rdb.gz']],
  ])('%# gives the file that a server would load', async (files, expected) => {
    expect(await partNames(directoryOf(files))).toEqual(expected);
  });

  test('with several candidates, or none, is refused', async () => {
    await expect(check(directoryOf({ 'a.rdb': '', 'b.rdb': '' }))).rejects.toThrow('several candidates: a.rdb, b.rdb');
    await expect(check(directoryOf({ 'notes.txt': '' }))).rejects.toThrow('holds no snapshot');
  });

  test('says that the snapshot lost', async () => {
    const notes = [];
    await check(fixture('cases/data-directory'), { onNote: (note) => notes.push(note) });
    expect(notes).toEqual([expect.stringContaining('ignores dump.rdb')]);
  });

  test('warns of a part that is newer than its manifest', async () => {
    const dir = directoryOf({
      ...logs('x.1.incr.aof', 'x.2.incr.aof'),
      'x.manifest': 'file x.1.incr.aof seq 1 type i\n',
    });
    expect(await check(dir)).toMatchObject({ verdict: 'sound', findings: [{ code: 'manifest-unlisted-part' }] });
  });

  test('may have a base that Valkey compressed, or have been compressed file by file', async () => {
    const base = fs.readFileSync(fixture('cases/valkey-lz4.rdb'));
    const manifest = zlib.gzipSync('file base seq 1 type b\nfile a seq 1 type i\n');
    const dir = directoryOf({ base, 'a.gz': zlib.gzipSync(logOf(3)), 'x.manifest.gz': manifest });
    const { keys } = await check(base);
    for (const source of [dir, path.join(dir, 'x.manifest.gz')]) {
      expect(await check(source)).toMatchObject({ verdict: 'sound', kind: 'multipart', keys, commands: 3 });
    }
  });

  test('stays readable when a rewrite deletes its parts, and is read to its size at opening', async () => {
    const dir = directoryOf({ a: logOf(2), 'x.manifest': 'file a seq 1 type i\n' });
    await withInput(dir, {}, async ({ parts: [part] }) => {
      fs.appendFileSync(part.path, 'more');
      fs.rmSync(part.path);
      expect(part.content.seekable.read(0, 1000)).toEqual(logOf(2));
    });
  });

  test('is opened without any permission to write', () => {
    const dir = directoryOf({ ...PARTS, [MANIFEST]: 'file a seq 1 type b\n' });
    // Modes would not stop root; Node's permission model does.
    const flag = process.allowedNodeEnvironmentFlags.has('--permission') ? '--permission' : '--experimental-permission';
    const output = execFileSync(process.execPath, [flag, '--allow-fs-read=*', BIN, 'check', dir], {
      cwd: ROOT,
      stdio: 'pipe',
    });
    expect(String(output)).toContain('sound');
  });
});

describe('a manifest', () => {
  test('is told by its content, but means nothing in a pipe', async () => {
    const dir = directoryOf({ ...logs('a'), 'saved-copy': 'file a seq 1 type b\n' });
    expect(await partNames(path.join(dir, 'saved-copy'))).toEqual(['a']);
    await expect(check(piped(Buffer.from('file a seq 1 type b\n')))).rejects.toThrow('only lists other files');
  });

  test('keeps any names when it is written and read again', async () => {
    const name = fc
      .string({ unit: 'binary', minLength: 1, maxLength: 20 })
      .filter((text) => !/[/\\\0]|^\.\.?$/.test(text));
    const roundTrip = (names) => {
      const entries = names.map((file, at) => ({ file, seq: at + 1, type: 'increment' }));
      expect(parseManifest(formatManifest(entries))).toMatchObject({ entries, faults: [] });
    };
    await fc.assert(fc.property(fc.array(name, { minLength: 1 }), roundTrip), { seed: 1 });
  });

  test('past the limit is refused', async () => {
    await expect(check(scratchFile('x.manifest', Buffer.alloc(17 << 20)))).rejects.toMatchObject({ code: 'limit' });
  });
});

describe('standard input from a file', () => {
  function checkFrom(content, consumed) {
    const fd = fs.openSync(scratchFile('log', content), 'r');
    fs.readSync(fd, Buffer.alloc(consumed));
    const { stdout } = rdbkit(['check', '-', '--json'], {
      stdio: [fd, 'pipe', 'pipe'],
      env: { TMPDIR: '/no/such/place' },
    });
    fs.closeSync(fd);
    return JSON.parse(stdout);
  }

  test('is read in place, so that looking past damage needs no temporary file', () => {
    expect(codes(checkFrom(bytes(logOf(3), 'junk\r\n', logOf(3)), 0))).toEqual(['aof-damaged-middle']);
  });

  test('is read from where another program left it', () => {
    expect(checkFrom(bytes('header', logOf(200)), 6)).toMatchObject({ verdict: 'sound', commands: 200 });
  });
});
