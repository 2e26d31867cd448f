import { execSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { shellWord } from '../../../src/bytes/text.js';
import { readConfig } from '../../../src/load/config/read.js';
import { rdbkit, withRdbkitOnPath } from '../../support/cli.js';
import { scratchFile } from '../../support/files.js';
import { bytes } from '../../support/rdb.js';
import { SERVER_BINARY, startServer } from '../../support/server.js';
import { directoryOf } from '../input/support.js';

/** A directory with these files, and a redis.conf of this text whose `dir`, written `@`, is that directory. */
export async function configured(text, files = {}, target = undefined) {
  const dir = fs.realpathSync(directoryOf(files));
  const file = path.join(dir, 'redis.conf');
  fs.writeFileSync(file, text.replace(/(?<![+-])@/g, dir));
  return { dir, file, config: await readConfig(file, target) };
}

/** A real server started from this file with nothing added but its socket, or undefined if it refuses to start. */
export function startFrom(file, binary = SERVER_BINARY, prefix = '') {
  const server = shellWord(binary);
  const script = scratchFile(
    'server',
    `#!/bin/sh
    [ "$1" = --version ] && exec ${server} --version
    cd ${shellWord(path.dirname(file))} && exec ${prefix} ${server} redis.conf "$1" "$2" "$3" "$4"`,
  );
  fs.chmodSync(script, 0o700);
  return startServer({}, script).catch((error) => {
    if (!error.message.includes('refused to start')) throw error;
  });
}

/** The keys that a real server holds after starting from this file, or undefined if it refuses. */
export async function keysAfterStart(file, binary = SERVER_BINARY, prefix = '') {
  const server = await startFrom(file, binary, prefix);
  const keys = await server?.call('KEYS', '*');
  await server?.stop('SIGKILL');
  return keys?.map(String).sort().join(' ');
}

/** Runs the remedy of the last error, or else of the first finding, in a shell; `flags` are those of `check`. */
export function followAdvice(cwd, flags) {
  const { findings } = JSON.parse(rdbkit(['check', ...flags, '--json'], { cwd }).stdout);
  const { remedy } = findings.findLast(({ severity }) => severity === 'error') ?? findings[0];
  execSync(remedy, { cwd, env: withRdbkitOnPath(), stdio: 'pipe' });
}

export const summary = ({ findings }) => findings.map(({ severity, message }) => `${severity}: ${message}`).join('\n');

/** The files of a multi-part log whose increments hold these bytes. */
export const parts = (...contents) => ({
  'appendonlydir/appendonly.aof.manifest': contents.map((_, i) => `file part${i} seq ${i + 1} type i\n`).join(''),
  ...Object.fromEntries(contents.map((content, i) => [`appendonlydir/part${i}`, bytes(content)])),
});
