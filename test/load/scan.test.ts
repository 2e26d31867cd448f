/** The two ways in which a scan stops short: a caller ends it, or the manifest is at fault. */
import { expect, test } from 'vitest';
import { withInput } from '../../src/load/input/open.js';
import { EndScan, refuseFaultyManifest, scan } from '../../src/load/scan.js';
import { Sink } from '../../src/model/sink.js';
import { fixture } from '../support/files.js';

const scanCase = (name, sink, options = {}) =>
  withInput(fixture('cases', name), {}, (input) => scan(input, sink, options));

function end() {
  throw new EndScan();
}

test('a sink ends a scan before it meets the damage', async () => {
  const report = await scanCase('torn-command.aof', Object.assign(new Sink(), { command: end }));
  expect(report).toEqual({ kind: 'aof', parts: [], endedEarly: true });
});

test('onFinding ends a scan, and the parts that were read whole are reported', async () => {
  const whole = await scanCase('torn-last-part', new Sink(), { onFinding() {} });
  const ended = await scanCase('torn-last-part', new Sink(), { onFinding: end });
  const names = ({ parts }) => parts.map(({ part }) => part.name);
  expect([whole.endedEarly, ended.endedEarly]).toEqual([false, true]);
  expect(names(ended)).toEqual(names(whole).slice(0, -1));
});

test.each(['missing-part', 'missing-manifest', 'manifest-bom'])('%s is refused as a scan refuses it', async (name) => {
  const scanned = await scanCase(name, new Sink()).catch((error) => error);
  const refusal = withInput(fixture('cases', name), {}, async (input) => refuseFaultyManifest(input));
  await expect(refusal).rejects.toMatchObject({ code: 'damaged', message: scanned.message, remedy: scanned.remedy });
});
