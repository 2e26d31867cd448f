import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import { onTestFinished } from 'vitest';
import { parse } from '../../src/cli/parse.js';
import { Terminal } from '../../src/cli/terminal.js';
import { BIN, rdbkit } from '../support/cli.js';
import { scratchDir } from '../support/files.js';
import { describeIfAllowed } from '../support/needs.js';
import { startServer } from '../support/server.js';

/** What a server's data is called in its directory, and the settings that make it so. */
export const LAYOUTS = {
  snapshot: { name: 'dump.rdb', format: 'rdb', settings: {} },
  file: { name: 'appendonly.aof', format: 'hybrid', settings: { appendonly: 'yes' } },
  directory: { name: 'appendonlydir', format: 'multipart', settings: { appendonly: 'yes' } },
};

/** A command in a PID namespace of its own, as in a container: it sees no other process. */
export const CONTAINER = ['unshare', '--pid', '--fork', '--kill-child', '--mount-proc'];

export const describeAsRoot = describeIfAllowed(
  `${CONTAINER.join(' ')} setpriv --reuid=1 true`,
  'root, with unshare and setpriv',
);

/** Runs the built command through another, such as CONTAINER. */
export function rdbkitUnder([program, ...words], args, { bin = BIN } = {}) {
  return spawnSync(program, [...words, process.execPath, bin, ...args.map(String)], { encoding: 'utf8' });
}

const signalling = (signal, step) => ({
  NODE_OPTIONS: `--import=${new URL('signal-at-step.js', import.meta.url)}`,
  SIGNAL: signal,
  SIGNAL_AT: String(step),
});

/** Runs the command in a process that gets `signal` just before its `step`th change to the disk. */
export const withSignal = (args, signal, step) => rdbkit(args, { env: signalling(signal, step) });

/** Starts the command, and resolves once it has stopped itself before `step`. */
export async function pausedAt(step, args, { prefix = [], env = {} } = {}) {
  // Under a shell, because the first process of a namespace cannot stop itself.
  const [program, ...words] = [...prefix, '/bin/sh', '-c', '"$@"; exit $?', 'sh', process.execPath, BIN, ...args];
  const child = spawn(program, words, {
    detached: true,
    env: { ...process.env, ...signalling('SIGSTOP', step), ...env },
  });
  const closed = once(child, 'close');
  let stderr = '';
  child.stderr.on('data', (text) => (stderr += text));
  const end = async (signal) => {
    // A SIGCONT that overtakes the SIGSTOP is lost, so it is repeated.
    const sending = setInterval(() => spawnSync('kill', [`-${signal}`, '--', `-${child.pid}`]), 20);
    const [status] = await closed.finally(() => clearInterval(sending));
    return { status, stderr };
  };
  onTestFinished(() => end('KILL'));
  await once(child.stderr, 'data');
  return { resume: () => end('CONT'), kill: () => end('KILL') };
}

/** Runs a command line in this process, silently. Resolves with the exit code, or with what was thrown. */
export async function runHere(args) {
  const terminal = Object.assign(Object.create(Terminal.prototype), { columns: 80, write: async () => {}, note() {} });
  const request = await parse(args.map(String));
  return request.command.run({ ...request, terminal, job: {} }).catch((error) => error);
}

/** A copy that keeps hard links, owners and times. */
export function cloneOf(dir) {
  const copy = scratchDir();
  execFileSync('cp', ['-a', `${dir}/.`, copy]);
  return copy;
}

/** A stopped server's data directory in this layout, after these commands. */
export async function dataDirectory(layout, commands) {
  const server = await startServer({ appendonly: 'yes', 'aof-timestamp-enabled': 'yes' });
  await server.call('SET', 'in-base', 1);
  await server.rewrite();
  for (const command of commands) await server.call(...command.split(' '));
  if (layout === 'snapshot') await server.call('SAVE');
  await server.stop();
  const parts = path.join(server.dir, 'appendonlydir');
  if (layout === 'file') {
    const contents = ['2.base.rdb', '2.incr.aof'].map((part) => fs.readFileSync(`${parts}/appendonly.aof.${part}`));
    fs.writeFileSync(path.join(server.dir, 'appendonly.aof'), Buffer.concat(contents));
  }
  if (layout !== 'directory') fs.rmSync(parts, { recursive: true });
  return server.dir;
}

/** Every string key of a server, as `db:key`. */
export async function stringsIn(server) {
  const strings = {};
  for (const [, db] of String(await server.call('INFO', 'keyspace')).matchAll(/^db(\d+):/gm)) {
    await server.call('SELECT', db);
    for (const key of await server.call('KEYS', '*')) strings[`${db}:${key}`] = String(await server.call('GET', key));
  }
  return strings;
}

/** What a server holds that is started on a copy of this data directory. */
export async function loadedFrom(dir, settings = { appendonly: 'yes' }) {
  const server = await startServer({ ...settings, dir: cloneOf(dir) });
  return stringsIn(server).finally(() => server.stop('SIGKILL'));
}
