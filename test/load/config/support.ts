import fs from 'node:fs';
import path from 'node:path';
import { shellWord } from '../../../src/bytes/text.js';
import { readConfig } from '../../../src/load/config/read.js';
import { scratchFile } from '../../support/files.js';
import { SERVER_BINARY, startServer } from '../../support/server.js';
import { directoryOf } from '../input/support.js';

/** A directory with these files, and a redis.conf of this text whose `dir`, written `@`, is that directory. */
export async function configured(text, files = {}) {
  const dir = fs.realpathSync(directoryOf(files));
  const file = path.join(dir, 'redis.conf');
  fs.writeFileSync(file, text.replaceAll('@', dir));
  return { dir, file, config: await readConfig(file) };
}

/** A real server started from this file with nothing added but its socket, or undefined if it refuses to start. */
export function startFrom(file) {
  const server = shellWord(SERVER_BINARY);
  const script = scratchFile(
    'server',
    `#!/bin/sh
    [ "$1" = --version ] && exec ${server} --version
    cd ${shellWord(path.dirname(file))} && exec ${server} redis.conf "$1" "$2" "$3" "$4"`,
  );
  fs.chmodSync(script, 0o700);
  return startServer({}, script).catch((error) => {
    if (!error.message.includes('refused to start')) throw error;
  });
}
