import { expect, test } from 'vitest';
import { jsonLines, rdbkit } from '../support/cli.js';
import { scratchFile } from '../support/files.js';
import { resp } from '../support/resp.js';
import { logFile } from './support.js';

const MEGABYTE = 1 << 20;
const LIMITED = ['--max-memory', '64mb'];

/** Keys of a megabyte each, from a log of a few. Padding spreads them over chunks, between which memory is checked. */
function inflating(count, name, offset = () => MEGABYTE) {
  const padding = (i) => resp(['SET', `padding:${i}`, 'x'.repeat(MEGABYTE / 8)], `DEL padding:${i}`);
  return Buffer.concat(
    Array.from({ length: count }, (_, i) => [resp(`SETRANGE ${name(i)} ${offset(i)} v${i}`), padding(i)]).flat(),
  );
}

test('data that does not fit is worked through in passes, with the same result', () => {
  const log = inflating(40, (i) => `key:${i}`);
  const source = logFile(log);
  const compacted = scratchFile('out.rdb', '');
  const { status, stderr } = rdbkit(['compact', source, '--format', 'rdb', '-o', compacted, '--overwrite', ...LIMITED]);
  expect([status, stderr]).toEqual([0, expect.stringContaining('working in several passes')]);

  const changed = logFile(Buffer.concat([log, resp('APPEND key:7 !', 'DEL key:8')]));
  const [report] = jsonLines(
    rdbkit(['diff', compacted, changed, '--json', '--limit', 0, ...LIMITED]).stdout.replaceAll('\n', ''),
  );
  expect(report.summary).toEqual({ added: 0, removed: 1, changed: 1, same: 38 });
});

test('one key that does not fit is refused by name', () => {
  const source = logFile(
    inflating(
      40,
      () => 'huge',
      (i) => i * MEGABYTE,
    ),
  );
  const { status, stderr } = rdbkit(['dump', source, '--key', 'none', ...LIMITED]);
  expect(stderr).toMatch(/does not fit in 64.0 MiB, and the key "huge".* cannot be split.\nNext: Raise --max-memory/);
  expect(status).toBe(2);
});

test('a heap that is too small for the differences gives a refusal, not a crash', () => {
  const members = (prefix) =>
    logFile(resp(['SADD', 's', ...Array.from({ length: 150_000 }, (_, i) => `${prefix}${i}`.padEnd(100, '.'))]));
  const env = { NODE_OPTIONS: '--max-old-space-size=64 --max-semi-space-size=1' };
  const files = [members('a'), members('b')];
  const { status, stderr } = rdbkit(['diff', ...files, '--json'], { env });
  expect([status, stderr]).toEqual([2, expect.stringContaining('too many differences')]);
  // The text lists only a few elements of a key, and so holds no more.
  expect(rdbkit(['diff', ...files], { env })).toMatchObject({ status: 1, stderr: '' });
});
