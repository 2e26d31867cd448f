import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { ROOT, scratchDir } from './files.js';

export const BIN = path.join(ROOT, 'bin/rdbkit.js');

const PLAIN_ENV = { ...process.env, GITHUB_ACTIONS: undefined, FORCE_COLOR: undefined, NO_COLOR: undefined };

/** An environment in which a shell finds the built command. */
export function withRdbkitOnPath() {
  const dir = scratchDir();
  fs.symlinkSync(BIN, path.join(dir, 'rdbkit'));
  return { ...PLAIN_ENV, PATH: [dir, path.dirname(process.execPath), process.env.PATH].join(path.delimiter) };
}

/** Runs the built command. `options` are those of spawnSync; `bytes` is the standard output before decoding. */
export function rdbkit(args, options = {}) {
  const env = { ...PLAIN_ENV, ...options.env };
  const run = spawnSync(process.execPath, [BIN, ...args.map(String)], { maxBuffer: 1 << 30, ...options, env });
  return { status: run.status, bytes: run.stdout, stdout: String(run.stdout), stderr: String(run.stderr) };
}

export const jsonLines = (text) =>
  text
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line));
