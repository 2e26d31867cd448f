import fs from 'node:fs';
import path from 'node:path';
import zlib from 'node:zlib';
import * as fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { check } from '../../../src/commands/check.js';
import { withInput } from '../../../src/load/input/open.js';
import { Output } from '../../../src/write/output.js';
import { rdbkit } from '../../support/cli.js';
import { fixture, scratchDir, scratchFile } from '../../support/files.js';
import { describeWithProgram } from '../../support/needs.js';
import { bytes, u32 } from '../../support/rdb.js';
import { resp } from '../../support/resp.js';
import { codes, directoryOf, drain, flipped, logOf, noise, piped, run, unwrapped } from './support.js';

const SHORT = logOf(4);
const LOG = logOf(9000);
/** Past the size at which a second thread takes over. */
const LARGE = Buffer.concat([LOG, noise(4_500_000), Buffer.alloc(6 << 20), LOG]);
const SKIPPABLE = bytes(u32(0x184d2a53), u32(5), 'hello');

const expectBytes = (actual, expected) =>
  expect([actual.length, actual.equals(expected)]).toEqual([expected.length, true]);

async function expectWhole(source, expected) {
  const { bytes, fault } = await unwrapped(source);
  expect(fault).toBeUndefined();
  expectBytes(bytes, expected);
}

const FORMATS = [
  { program: 'gzip', layer: 'gzip', forms: ['-1', '-9', '--rsyncable'] },
  {
    program: 'lz4',
    layer: 'LZ4',
    forms: ['-1', '-9 -B4 -BD', '-B5 -BX', '--content-size -B4 -BD -BX', '--no-frame-crc', '-B1000 -BD'],
  },
  {
    program: 'zstd',
    layer: 'Zstandard',
    forms: ['-1', '-19', '--no-check', '--long=27', '--no-content-size', '--zstd=wlog=10'],
  },
];

for (const { program, layer, forms } of FORMATS) {
  describeWithProgram(program)(`${layer} input`, () => {
    const pack = (content) => run(`${program} -c`, content);

    test.each(forms)(`reads ${program} %s from a file and a pipe`, async (form) => {
      const packed = run(`${program} -c ${form} ${scratchFile('log', LOG)}`);
      await expectWhole(scratchFile('any-name', packed), LOG);
      await expectWhole(piped(packed, 1000), LOG);
    });

    test('checks content of every length around the stripes of its checksum', async () => {
      const samples = Array.from({ length: 70 }, (_, size) => LOG.subarray(0, size));
      const packed = run(
        `${program} ${program === 'lz4' ? '-mc' : '-c'} ${Object.keys(samples).join(' ')}`,
        '',
        directoryOf(samples),
      );
      await expectWhole(packed, bytes(samples));
    });

    test('reads joined frames and zero padding, a byte at a time', async () => {
      const packed = bytes(pack(SHORT), pack(''), pack(SHORT), Buffer.alloc(700));
      await expectWhole(piped(packed, 1), bytes(SHORT, SHORT));
    });

    test('reads a large file again and again, and stops early without harm', async () => {
      const file = scratchFile('large', pack(LARGE));
      await withInput(file, {}, async ({ parts: [{ content, layers, path }] }) => {
        expect([content.repeatable, content.seekable, layers, path]).toEqual([true, undefined, [layer], undefined]);
        for await (const _ of content.chunks()) break;
        expectBytes((await drain(content)).bytes, LARGE);
      });
    });

    test('delivers the start of a large pipe that is cut', async () => {
      const { bytes, fault } = await unwrapped(piped(pack(LARGE).subarray(0, 4_400_000)));
      expect(fault).toMatchObject({ code: 'archive-truncated', message: expect.stringContaining(layer) });
      expect(bytes.length).toBeGreaterThan(4_400_000);
      expectBytes(bytes, LARGE.subarray(0, bytes.length));
    });

    test('names the layer first wherever it is cut, and invents nothing', async () => {
      const packed = pack(SHORT);
      for (let size = 1; size < packed.length; size++) {
        const cut = packed.subarray(0, size);
        const { bytes } = await unwrapped(cut);
        expectBytes(bytes, SHORT.subarray(0, size >= packed.length - 4 ? SHORT.length : bytes.length));
        const { findings } = await check(cut);
        expect(findings[0]).toMatchObject({ code: 'archive-truncated', message: expect.stringContaining(layer) });
      }
    });

    test('delivers everything before a bad checksum or trailing junk', async () => {
      for (const packed of [flipped(pack(LOG), -1), bytes(pack(LOG), 'junk'), bytes(pack(LOG), 0, 0, pack(LOG))]) {
        const { bytes, fault } = await unwrapped(piped(packed));
        expect(fault).toMatchObject({ code: 'archive-corrupt', message: expect.stringContaining(layer) });
        expectBytes(bytes, LOG);
      }
    });

    test('never passes changed bytes as sound', async () => {
      const original = logOf(300);
      const packed = pack(original);
      const change = [fc.integer({ min: 6, max: packed.length - 1 }), fc.integer({ min: 1, max: 255 })];
      const property = fc.property(...change, async (at, mask) => {
        const { bytes, fault } = await unwrapped(flipped(packed, at, mask));
        return fault !== undefined || bytes.equals(original);
      });
      await fc.assert(property, { seed: 1, numRuns: 100 });
    });

    test('reads two files in turns', async () => {
      const other = logOf(9000, 2);
      const [first, second] = await Promise.all([unwrapped(piped(pack(LOG), 999)), unwrapped(piped(pack(other), 999))]);
      expectBytes(first.bytes, LOG);
      expectBytes(second.bytes, other);
    });

    if (program === 'gzip') return;
    test('skips skippable frames, but not one that is cut', async () => {
      await expectWhole(bytes(SKIPPABLE, pack(SHORT), SKIPPABLE, pack(SHORT), SKIPPABLE), bytes(SHORT, SHORT));
      expect((await unwrapped(bytes(pack(SHORT), SKIPPABLE.subarray(0, 10)))).fault.code).toBe('archive-truncated');
    });

    test("reads it in Valkey's wrapper, and ignores what follows", async () => {
      const header = bytes('VCS', 1, program === 'lz4' ? 1 : 2, 0, 1);
      await expectWhole(bytes(header, pack(SHORT), 'anything'), SHORT);
      const hasChecksum = (frame) =>
        withInput(bytes(header, frame), {}, async ({ parts }) => parts[0].hasFrameChecksum);
      const unchecked = run(`${program} -c ${program === 'lz4' ? '--no-frame-crc' : '--no-check'}`, SHORT);
      expect([await hasChecksum(pack(SHORT)), await hasChecksum(unchecked)]).toEqual([true, false]);
      for (const size of [2, 5, 7]) expect(codes(await check(header.subarray(0, size)))[0]).toBe('archive-truncated');
      expect(codes(await check(bytes(header, 'junk')))[0]).toBe('archive-corrupt');
      await expect(check(bytes(flipped(header, 3), pack(SHORT)))).rejects.toMatchObject({ code: 'unsupported' });
    });
  });
}

describeWithProgram('zstd')('Zstandard blocks', () => {
  test('a match may reach back more than 128 MiB', async () => {
    const far = resp(['SET', 'far', noise(1 << 20)]);
    const packed = run('zstd -c -1 --long=28', bytes(far, resp(['SET', 'gap', Buffer.alloc(130 << 20)]), far));
    expect([packed.length < 1.5 * far.length, await check(packed)]).toMatchObject([
      true,
      { passed: true, commands: 3 },
    ]);
  });

  test('the largest window is read, from a frame that states no size', async () => {
    for (const log of [27, 30, 31]) await expectWhole(run(`zstd -c --long=${log}`, LOG), LOG);
  });

  test('all the blocks before a corrupt one are delivered, however often that happens', async () => {
    const packed = run('zstd -c --long=27 --no-check', LOG);
    // The last byte of a block holds the mark from which its bits are read, and is never 0.
    const broken = bytes(packed.subarray(0, -1), 0);
    for (let round = 0; round < 20; round++) {
      const { bytes, fault } = await unwrapped(broken);
      expect(fault.message).toContain('a block cannot be decoded');
      expectBytes(bytes, LOG.subarray(0, LOG.length - (LOG.length % (128 << 10))));
    }
  });
});

describe('corrupt deflate data', () => {
  /** Good blocks, and then one of a type that does not exist. */
  const broken = (content) =>
    bytes(zlib.gzipSync(content, { finishFlush: zlib.constants.Z_FULL_FLUSH }), 0x07, noise(99));

  test.each([
    ['a small pipe', () => piped(broken(LOG)), LOG],
    ['a later member', () => bytes(zlib.gzipSync(LOG), broken(SHORT)), bytes(LOG, SHORT)],
    ['a large file', () => scratchFile('large', broken(LARGE)), LARGE],
  ])('gives every byte before it in %s', async (_, source, expected) => {
    const { bytes, fault } = await unwrapped(source());
    expect(fault.code).toBe('archive-corrupt');
    expectBytes(bytes, expected);
  });

  test('loses at most 256 KiB of a large pipe, and nothing if the job asked to read it again', async () => {
    const packed = broken(LARGE);
    expect((await unwrapped(piped(packed))).bytes.length).toBeGreaterThan(LARGE.length - (256 << 10));
    expectBytes((await unwrapped(piped(packed), { repeatable: true })).bytes, LARGE);
  });
});

describe('layers', () => {
  test('reads the optional fields of a gzip header', async () => {
    const header = bytes(0x1f, 0x8b, 8, 0x1e, Buffer.alloc(6), 2, 0, 'xy', 'name\0comment\0');
    const packed = bytes(header, u32(zlib.crc32(header)).subarray(0, 2), zlib.gzipSync(SHORT).subarray(10));
    expect(zlib.gunzipSync(packed)).toEqual(SHORT);
    await expectWhole(piped(packed, 3), SHORT);
    expect((await unwrapped(flipped(packed, 16))).fault.code).toBe('archive-corrupt');
  });

  test('nest up to a limit, and a cut names the outermost', async () => {
    const nested = (depth) => (depth === 0 ? SHORT : zlib.gzipSync(nested(depth - 1)));
    await expectWhole(nested(6), SHORT);
    await expect(check(nested(7))).rejects.toMatchObject({ code: 'limit' });
    const cut = zlib.gzipSync(fs.readFileSync(fixture('cases/backup.rdb.lz4'))).subarray(0, 900);
    expect((await check(cut)).findings[0].message).toContain('gzip');
  });

  test.each(['appendonly.aof.gz', 'appendonly.aof.zst', 'appendonly.aof.tar'])(
    'an empty %s is damaged',
    async (name) => {
      expect(codes(await check(scratchFile(name, '')))[0]).toBe('archive-truncated');
    },
  );

  test('a compressed empty log is sound', async () => {
    expect((await check(scratchFile('appendonly.aof.gz', zlib.gzipSync('')))).verdict).toBe('sound');
  });

  test.each([
    ['a match from before the start', bytes(0x10, 'a', 2, 0, 0x50, 'bcdef')],
    ['a distance of 0', bytes(0x10, 'a', 0, 0, 0x50, 'bcdef')],
    ['a match longer than a block', bytes(0x1f, 'a', 1, 0, Buffer.alloc(60_000, 255), 0, 0x50, 'bcdef')],
    ['no last literals', bytes(0x10, 'a', 1, 0, 0xf0)],
  ])('an LZ4 block with %s is corrupt, even without a checksum', async (_, block) => {
    const { fault } = await unwrapped(bytes(u32(0x184d2204), 0x60, 0x40, 0x82, u32(block.length), block, u32(0)));
    expect(fault.message).toContain('a block cannot be decoded');
  });

  test('the legacy LZ4 format gets no verdict, rather than being called damaged', async () => {
    await expect(check(bytes(u32(0x184c2102), u32(2), 0x10, '*'))).rejects.toMatchObject({ code: 'unsupported' });
  });

  test('a Zstandard header is not taken on trust', async () => {
    const frame = (...header) => bytes(u32(0xfd2fb528), header, 0x09, 0, 0, '*');
    await expectWhole(frame(0, 31 << 3), Buffer.from('*'));
    await expect(check(frame(1, 0, 7))).rejects.toMatchObject({ code: 'unsupported' });
    await expectWhole(frame(0x20, 1), Buffer.from('*'));
    expect((await unwrapped(frame(0x20, 2))).fault.message).toContain('stated size');
  });

  test('the command reads a compressed pipe', () => {
    const { status, stdout } = rdbkit(['check', '-', '--json'], { input: zlib.gzipSync(LOG) });
    expect([status, JSON.parse(stdout).commands]).toEqual([0, 9000]);
  });
});

const write = (output, content, verify = undefined) =>
  withInput(SHORT, {}, async (input) => {
    const target = await Output.at([input], { output, overwrite: true }, 'file');
    const draft = await target.draft();
    const destination = await draft.addFile();
    for await (const chunk of piped(content, 700_001)) await destination.write(chunk);
    await draft.seal();
    await verify?.(draft.path);
    await target.commit(draft);
    return draft.size;
  });

for (const [program, suffix] of [
  ['gzip', '.gz'],
  ['lz4', '.lz4'],
  ['zstd', '.zst'],
]) {
  describeWithProgram(program)(`an output named ${suffix}`, () => {
    test('is read by the real program, verified, and the same each time', async () => {
      const output = path.join(scratchDir(), `out.aof${suffix}`);
      const content = Buffer.concat([LOG, noise(2 << 20), LOG, LOG]);
      let verified = false;
      const size = await write(output, content, async (file) => {
        verified = (await unwrapped(file)).bytes.equals(content);
      });
      const first = fs.readFileSync(output);
      expect([verified, size, size < content.length - LOG.length]).toEqual([true, first.length, true]);
      expectBytes(run(`${program} -dc`, first), content);
      await write(output, content);
      expectBytes(fs.readFileSync(output), first);
    });

    test('can be written by two jobs at once', async () => {
      const contents = [1, 2].map((seed) => Buffer.concat([LOG, noise(2 << 20, seed)]));
      const outputs = contents.map(() => path.join(scratchDir(), `out${suffix}`));
      await Promise.all(contents.map((content, at) => write(outputs[at], content)));
      for (const [at, content] of contents.entries()) expectBytes(run(`${program} -dc ${outputs[at]}`), content);
    });

    test('holds any bytes, wherever their last match lies', async () => {
      const output = path.join(scratchDir(), `out${suffix}`);
      const endings = [0, 5, 6, 7, 8].map((rest) =>
        bytes(Buffer.alloc((1 << 20) - 30 - rest), noise(25), noise(5), noise(rest, 2)),
      );
      const small = await fc.sample(fc.uint8Array({ max: 2, maxLength: 600, size: 'max' }), { seed: 1, numRuns: 10 });
      for (const content of [[], [1], ...small, ...endings].map((sample) => Buffer.from(sample))) {
        await write(output, content);
        expectBytes(run(`${program} -dc ${output}`), content);
      }
    });
  });
}

describe('an output name that would mislead', () => {
  test.each(['a.tar.zst', 'a.tar', 'a.tar.gz', 'a.tgz', 'a.rdb.xz', 'a.zip'])('%s is refused', async (name) => {
    const dir = scratchDir();
    await expect(write(path.join(dir, name), SHORT)).rejects.toMatchObject({ code: 'usage' });
    expect(fs.readdirSync(dir)).toEqual([]);
  });

  test('a directory cannot be compressed', async () => {
    const options = { output: path.join(scratchDir(), 'log.gz') };
    const writing = withInput(SHORT, {}, (input) => Output.at([input], options, { manifest: 'log.manifest' }));
    await expect(writing).rejects.toThrow('is a directory');
  });
});
