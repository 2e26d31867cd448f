import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { LayerFault } from '../../../src/io/content.js';
import { withInput } from '../../../src/load/input/open.js';
import { scratchDir } from '../../support/files.js';
import { resp } from '../../support/resp.js';

/** The output of a real program: `run('gzip -9', bytes)`. */
export function run(line, input = undefined, cwd = undefined) {
  const [program, ...args] = line.split(' ');
  return execFileSync(program, args, { input, cwd, maxBuffer: 1 << 30, stdio: 'pipe' });
}

/** The same bytes for the same seed, which do not compress. */
export function noise(size, seed = 1) {
  const bytes = Buffer.alloc(size);
  for (let at = 0, state = seed; at < size; at++) {
    state = (Math.imul(state, 1664525) + 1013904223) | 0;
    bytes[at] = state >>> 24;
  }
  return bytes;
}

/** A sound log that compresses about as well as real ones do. */
export function logOf(commands, seed = 1) {
  const values = noise(commands * 8, seed);
  const set = (_, i) => resp(['SET', `user:${i}`, `session ${values.toString('hex', 8 * i, 8 * i + 8)}`]);
  return Buffer.concat(Array.from({ length: commands }, set));
}

/** Bytes as a pipe gives them, in one buffer that is used again and again. */
export async function* piped(bytes, size = 65536) {
  const buffer = Buffer.alloc(size);
  for (let at = 0; at < bytes.length; at += size) yield buffer.subarray(0, bytes.copy(buffer, 0, at));
}

/** All that some content delivers, and the fault that it ends in. */
export async function drain(content) {
  const chunks = [];
  try {
    for await (const chunk of content.chunks()) chunks.push(Buffer.from(chunk));
    return { bytes: Buffer.concat(chunks), fault: undefined };
  } catch (fault) {
    if (!(fault instanceof LayerFault)) throw fault;
    return { bytes: Buffer.concat(chunks), fault };
  }
}

export const unwrapped = (source, options = {}) => withInput(source, options, ({ parts }) => drain(parts[0].content));

export const partNames = (source, options = {}) =>
  withInput(source, options, async ({ parts }) => parts.map(({ name }) => name));

export const codes = ({ findings }) => findings.map(({ code }) => code);

export function flipped(bytes, at, mask = 0xff) {
  const copy = Buffer.from(bytes);
  copy[at < 0 ? copy.length + at : at] ^= mask;
  return copy;
}

/** A scratch directory with these files, by their relative paths. */
export function directoryOf(files) {
  const dir = scratchDir();
  for (const [name, content] of Object.entries(files)) {
    fs.mkdirSync(path.dirname(path.join(dir, name)), { recursive: true });
    fs.writeFileSync(path.join(dir, name), content);
  }
  return dir;
}
