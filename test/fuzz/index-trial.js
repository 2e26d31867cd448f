/** Reads an input with the index and without, for the fuzzer and for test/formats/*-index.test.ts. */
import assert from 'node:assert/strict';
import { Slice } from '../../dist/bytes/slice.js';
import { CommandIndex } from '../../dist/formats/aof/command-index.js';
import { withInput } from '../../dist/load/input/open.js';
import { inspect } from '../../dist/load/inspect.js';
import { Key } from '../../dist/model/key.js';
import { Sink } from '../../dist/model/sink.js';

// Once it is loaded, it serves even the shortest log.
CommandIndex.load();

/** The opcodes that are noted as they come. */
const PLAIN = Object.getOwnPropertyNames(Sink.prototype).filter(
  (name) => !['constructor', 'takeKeys', 'trustedKeys', 'keyStart', 'valueSink', 'drain', 'command'].includes(name),
);

function describe(_name, value) {
  if (value instanceof Slice) return value.latin1();
  if (value instanceof Key) return { ...value, stored: undefined };
  if (value instanceof Set) return [...value];
  return typeof value === 'bigint' || typeof value === 'number' ? (Object.is(value, -0) ? '-0' : String(value)) : value;
}

async function transcribe(source, wants, options) {
  const opcodes = [];
  const stored = [];
  const vouched = [];
  const sink = new Sink();
  for (const name of PLAIN) sink[name] = (...args) => opcodes.push(JSON.stringify([name, args], describe));
  sink.command = (command) => {
    const { spec, db, offset, size, inTransaction } = command;
    const args = command.toBuffers().map((argument) => argument.toString('latin1'));
    const hash = command.count > 1 && command.hash(1);
    opcodes.push(JSON.stringify([spec.name, db, offset, size, inTransaction, args, hash]));
    if (command.first > 0) vouched.push(offset);
  };
  sink.keyStart = (key) => {
    // Only a stored key's size is known this early.
    opcodes.push(JSON.stringify(['keyStart', { ...key, size: 0, stored: undefined }], describe));
    if (key.stored) stored.push({ offset: key.offset, record: key.stored.record.copy() });
    return wants(key);
  };
  const { findings, parts } = await withInput(source, {}, (input) => inspect(input, sink, options));
  const reports = JSON.stringify(
    parts.map(({ part, ...report }) => report),
    describe,
  );
  return { stored, vouched, result: { findings, opcodes, reports } };
}

/**
 * Throws unless both readings agree. `open` gives the source anew, and `options` are for the indexed reading. Returns the findings, the keys that were stored, and
 * the offsets of the commands that the index framed.
 */
export async function compareReadings(open, wants = (key) => key.offset % 3 > 0, options = {}) {
  const indexed = await transcribe(open(), wants, options);
  const unindexed = await transcribe(open(), wants, { isUnindexed: true });
  assert.deepEqual(indexed.result, unindexed.result);
  return { stored: indexed.stored, vouched: indexed.vouched, findings: indexed.result.findings };
}
