import { expect } from 'vitest';
import { bytes, key, len, snapshot, str } from '../support/rdb.js';
import { concat, resp } from '../support/resp.js';
import { salvageBytes } from './support.js';
import { seeded } from './trials/random.js';

const latin1 = (text) => Buffer.from(text, 'latin1');
export const throughTerminal = (file) => latin1(file.toString('latin1').replaceAll('\n', '\r\n'));
export const unix2dos = (file) => latin1(file.toString('latin1').replace(/(?<!\r)\n/g, '\r\n'));
export const doubled = (file, start, size = 4096) => concat(file.subarray(0, start + size), file.subarray(start));
export const missing = (file, start, size = 4096) => concat(file.subarray(0, start), file.subarray(start + size));
export const overwritten = (file, start, block) =>
  concat(file.subarray(0, start), block, file.subarray(start + block.length));
export const noisy = (file, start, size = 4096) => overwritten(file, start, seeded('noise', start).bytes(size));

export const text = (name, value) => key(0, name, str(value));

/** The records, after the fields with which a server opens a snapshot. */
export const saved = (records, time = '1700000000') =>
  snapshot(
    'REDIS0009',
    0xfa,
    str('redis-bits'),
    0xc0,
    64,
    0xfa,
    str('ctime'),
    str(time),
    0xfe,
    0,
    0xfb,
    1,
    0,
    ...records,
  );

export function someRecords(seed) {
  const random = seeded(seed);
  const fields = Array.from({ length: 600 }, (_, i) =>
    bytes(str(`field:${i}`), str(random.hex(random.between(4, 20)))),
  );
  const strings = Array.from({ length: 500 }, (_, i) => text(`key:${i}`, random.hex(random.between(8, 120))));
  return [...strings.slice(0, 250), key(4, 'hash', len(fields.length), ...fields), ...strings.slice(250)];
}

export function someLog(seed, count = 900) {
  const random = seeded(seed);
  const command = (i) =>
    i % 3 === 0
      ? ['INCRBY', `n:${random.below(50)}`, random.below(1000)]
      : ['SET', `k:${i}`, `${random.hex(30)}\n${i}`];
  return resp('SELECT 0', ...Array.from({ length: count }, (_, i) => command(i)));
}

export async function expectRestored(name, damaged, original, options = {}) {
  const report = await salvageBytes(name, damaged, options);
  expect([report.outcome, report.bytes.equals(original)]).toEqual(['repaired', true]);
  return report.repairs.map(({ message }) => message).join(' ');
}
