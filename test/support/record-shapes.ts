/** Random records of each type that the kernels know, sound or not. */
import * as fc from 'fast-check';
import { crc64 } from '../../src/formats/rdb/crc64.js';
import { bytes, f64, i64, len, listpack, str, u16, u32, u64be } from './rdb.js';

export function fileOf(header, ...records) {
  const body = bytes(header, records, 0xff);
  return bytes(body, i64(crc64(body)));
}

export function ziplist(...entries) {
  const stored = [];
  for (const entry of entries) {
    const small = entry >= 0 && entry <= 12 ? 0xf1 + Number(entry) : [0xc0, u16(Number(entry) & 0xffff)];
    const content = typeof entry === 'string' ? str(entry) : typeof entry === 'bigint' ? [0xe0, i64(entry)] : small;
    stored.push(bytes(stored.at(-1)?.length ?? 0, content));
  }
  const size = bytes(stored).length;
  return bytes(u32(size + 11), u32(size + 10 - (stored.at(-1)?.length ?? 0)), u16(entries.length), stored, 0xff);
}

/** As LZF that is all literals. */
function compressed(plain) {
  const runs = Array.from({ length: Math.ceil(plain.length / 32) }, (_, i) => plain.subarray(32 * i, 32 * i + 32));
  const packed = bytes(runs.map((run) => [run.length - 1, run]));
  return bytes(0xc3, len(packed.length), len(plain.length), packed);
}

/** `entry` gives text and integers, and `score` doubles. */
export function recordShapes(entry, score, maxLength = 4) {
  const few = (element) => fc.array(element, { maxLength });
  const blob = (content) => fc.tuple(content, fc.boolean()).map(([one, packs]) => (packs ? compressed(one) : str(one)));
  const string = fc.oneof(
    blob(entry.map((one) => bytes(String(one)))),
    fc.constantFrom([0xc0, 1], [0xc0, 0xf9], [0xc1, u16(300)], [0xc2, u32(1)], [0xc2, u32(2 ** 31)]),
  );
  const counted = (element) => few(element).map((elements) => [len(elements.length), elements]);
  const pairs = few(fc.tuple(entry, entry)).map((all) => all.flat());
  const packed = (pack, entries) => blob(entries.map((all) => pack(...all)));
  const intset = fc
    .tuple(fc.constantFrom(2, 4, 8), few(fc.integer({ min: -2, max: 9 })))
    .map(([width, all]) => bytes(u32(width), u32(all.length), ...all.map((one) => i64(one).subarray(0, width))));

  const node = fc.tuple(fc.nat(9), few(fc.tuple(fc.constantFrom(0, 2, 2, 3), fc.nat(1)))).map(([ms, entries]) => {
    const live = entries.filter(([flags]) => flags !== 3).length;
    const body = entries.flatMap(([flags, lag], i) => [flags, 0, i + lag, ...(flags ? ['v', 4] : [1, 'g', 'v', 6])]);
    return {
      live,
      stored: [str(bytes(u64be(ms), u64be(0))), str(listpack(live, entries.length - live, 1, 'f', 0, ...body))],
    };
  });
  const stream = (rest) =>
    fc.tuple(fc.array(node, { maxLength: 2 }), fc.constantFrom(5, 10)).map(([nodes, lastMs]) => {
      const length = nodes.reduce((sum, { live }) => sum + live, 0);
      return [nodes.length, nodes.map(({ stored }) => stored), length, lastMs, 2, rest];
    });

  const VALUES = [
    [0, string],
    [2, counted(string)],
    [4, counted(fc.tuple(string, string))],
    [5, counted(fc.tuple(string, score.map(f64)))],
    [11, blob(intset)],
    [12, packed(ziplist, pairs)],
    [13, packed(ziplist, pairs)],
    [14, counted(packed(ziplist, few(entry)))],
    [15, stream([0])],
    [16, packed(listpack, pairs)],
    [17, packed(listpack, pairs)],
    [18, counted(fc.tuple(fc.constantFrom(2, 2, 2, 1), packed(listpack, few(entry))))],
    [20, packed(listpack, few(entry))],
    [21, stream([0, 0, 0, 0, 9, 0])],
    [27, stream([0, 0, 0, 0, 9, 0, 50, 50, 0, 0, 0])],
  ];
  const prefix = fc.constantFrom([], [], [252, i64(2e12)], [252, i64(-1)], [252, i64(0), 248, 7], [249, 3], [254, 1]);
  const name = fc.oneof(
    string,
    fc.nat(99).map((n) => str(`key:${n}`)),
  );
  return {
    types: VALUES.map(([type]) => type),
    record: fc.oneof(...VALUES.map(([type, value]) => fc.tuple(prefix, fc.constant(type), name, value))),
  };
}
