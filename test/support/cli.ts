import { spawnSync } from 'node:child_process';
import path from 'node:path';
import { ROOT } from './files.js';

export const BIN = path.join(ROOT, 'bin/rdbkit.js');

/** Runs the built command. `options` are those of spawnSync; `bytes` is the standard output before decoding. */
export function rdbkit(args, options = {}) {
  const env = { ...process.env, GITHUB_ACTIONS: undefined, FORCE_COLOR: undefined, ...options.env };
  const run = spawnSync(process.execPath, [BIN, ...args.map(String)], { maxBuffer: 1 << 30, ...options, env });
  return { status: run.status, bytes: run.stdout, stdout: String(run.stdout), stderr: String(run.stderr) };
}

export const jsonLines = (text) =>
  text
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line));
