#!/usr/bin/env node
/**
 * Loads the program. Node exits with 1 after any crash, and here 1 means that the data is at fault, so whatever goes
 * wrong outside a command ends in 2. An old Node must be able to parse this file, to be told that it is old.
 */
import { writeSync } from 'node:fs';

const NO_VERDICT = 2;

function fail(message, remedy) {
  try {
    writeSync(2, `rdbkit: ${message}\nNext: ${remedy}\n`);
  } finally {
    process.exit(NO_VERDICT);
  }
}

const firstLine = (error) => String(error instanceof Error ? error.message : error).split('\n')[0];

function crash(error) {
  if (process.env.RDBKIT_DEBUG) console.error(error);
  fail(
    `Internal error: ${firstLine(error)}`,
    'This is a bug in rdbkit. Set RDBKIT_DEBUG=1 to see where, and report it.',
  );
}

function failToLoad(error) {
  const isOutOfFiles = /EMFILE|ENFILE/.test(firstLine(error));
  fail(
    `Cannot load the program: ${firstLine(error)}`,
    isOutOfFiles ? 'Allow more open files, with ulimit -n.' : 'Install rdbkit again, or in a clone run npm ci.',
  );
}

/** Node would exit with 0 once it had nothing left to wait for. */
const stall = () => crash('The job stopped before its end.');

process.on('uncaughtException', crash).on('unhandledRejection', crash).on('beforeExit', stall);

if (Number.parseInt(process.versions.node, 10) < 26) {
  fail(`Node ${process.versions.node} is too old.`, 'Run it with Node 26 or later.');
}

import('../dist/bundle/cli.js')
  .then(({ main }) => main(process.argv.slice(2)), failToLoad)
  .then(() => process.off('beforeExit', stall), crash);
