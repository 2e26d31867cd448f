import fs from 'node:fs';
import path from 'node:path';
import { toText } from '../../src/bytes/text.js';
import { salvage } from '../../src/commands/salvage.js';
import { withInput } from '../../src/load/input/open.js';
import { scan } from '../../src/load/scan.js';
import { Sink } from '../../src/model/sink.js';
import { scratchDir, scratchFile } from '../support/files.js';

/** Salvages a path. */
export async function salvagePath(source, options = {}, name = path.basename(source)) {
  const output = path.join(scratchDir(), name);
  return { ...(await salvage(source, { output, ...options })), output };
}

/** Salvages bytes as a file of this name; `bytes` is the result. */
export async function salvageBytes(name, content, options = {}) {
  const report = await salvagePath(scratchFile(name, content), options);
  return { ...report, bytes: fs.readFileSync(report.output) };
}

/** The keys and commands of a sound file, each with its extent and its bytes as text. */
export async function outline(bytes) {
  const records = [];
  const add = (start, size, rest) =>
    records.push({ start, end: start + size, text: bytes.toString('latin1', start, start + size), ...rest });
  const sink = Object.assign(new Sink(), {
    keyEnd: ({ offset, size, name, db }) => add(offset, size, { key: toText(name), db }),
    command: ({ offset, size, spec, db, inTransaction }) => add(offset, size, { name: spec.name, db, inTransaction }),
  });
  await withInput(bytes, {}, (input) => scan(input, sink));
  return records;
}

export const zeroed = (bytes, start, length) =>
  Buffer.from(bytes).fill(0, start, Math.min(start + length, bytes.length));

export function flipped(bytes, ...changes) {
  const copy = Buffer.from(bytes);
  for (const [offset, mask] of changes) copy[offset] ^= mask;
  return copy;
}

export const keysOf = (list) => list.map(({ key }) => key);
