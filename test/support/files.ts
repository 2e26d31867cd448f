import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { onTestFinished } from 'vitest';

export const ROOT = path.resolve(import.meta.dirname, '../..');

export const fixture = (...names) => path.join(ROOT, 'fixtures', ...names);

/** A new directory that goes when the current test ends. */
export function scratchDir() {
  const dir = fs.mkdtempSync(path.join(os.tmpdir(), 'rdbkit-test-'));
  onTestFinished(() => fs.rmSync(dir, { recursive: true, force: true, maxRetries: 3 }));
  return dir;
}

/** Writes `content` to a file of this name in a new scratch directory. */
export function scratchFile(name, content) {
  const file = path.join(scratchDir(), name);
  fs.writeFileSync(file, content);
  return file;
}

/** A writable copy of a file or directory. */
export function scratchCopy(source) {
  const copy = path.join(scratchDir(), path.basename(source));
  fs.cpSync(source, copy, { recursive: true });
  return copy;
}
