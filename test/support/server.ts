/** A real server on a private unix socket, which ends with the current test. */
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { onTestFinished } from 'vitest';
import { scratchDir } from './files.js';
import { decodeReply, resp } from './resp.js';

/** Set RDBKIT_SERVER to try the tests on another version. */
export const SERVER_BINARY = process.env.RDBKIT_SERVER ?? 'redis-server';

/** 704 for 7.4. A development build, which calls itself 255.255, counts as the newest. */
export function serverVersion(binary = SERVER_BINARY) {
  const [, major, minor] = /v=(\d+)\.(\d+)/.exec(execFileSync(binary, ['--version'], { encoding: 'utf8' }));
  return 100 * Number(major) + Number(minor);
}

async function connect(socketPath) {
  const socket = net.connect(socketPath);
  await once(socket, 'connect');
  const waiting = [];
  let unread = Buffer.alloc(0);
  socket.on('data', (chunk) => {
    unread = Buffer.concat([unread, chunk]);
    for (let reply = decodeReply(unread, 0); reply; reply = decodeReply(unread, 0)) {
      unread = unread.subarray(reply.end);
      waiting.shift()(reply.value);
    }
  });
  socket.on('error', () => socket.destroy());
  socket.on('close', () => {
    for (const resolve of waiting.splice(0)) resolve(new Error('the server closed the connection'));
  });
  return (...args) =>
    new Promise((resolve) => {
      if (socket.destroyed) return resolve(new Error('the server closed the connection'));
      waiting.push(resolve);
      socket.write(resp(args));
    });
}

/**
 * Starts a server with these settings; `dir` defaults to a scratch directory. Rejects, with the server's log, if it
 * refuses to start. `send` resolves with the reply even if that is an Error; `call` rejects then.
 */
export async function startServer(settings = {}, binary = SERVER_BINARY) {
  const dir = settings.dir ?? scratchDir();
  const socket = path.join(scratchDir(), 'socket');
  // The server may run as another user.
  fs.chmodSync(path.dirname(socket), 0o733);
  const debug = serverVersion(binary) >= 700 ? { 'enable-debug-command': 'yes' } : {};
  const all = { port: 0, unixsocket: socket, save: '', ...debug, ...settings, dir };
  const child = spawn(
    binary,
    Object.entries(all).flatMap(([name, value]) => [`--${name}`, String(value)]),
  );
  let log = '';
  child.stdout.on('data', (text) => (log += text));
  child.stderr.on('data', (text) => (log += text));
  const closed = once(child, 'close');
  const stop = async (signal = 'SIGTERM') => {
    child.kill(signal);
    await closed;
  };
  onTestFinished(() => stop('SIGKILL'));

  let send = null;
  while (child.exitCode === null && child.signalCode === null) {
    send ??= await connect(socket).catch(() => null);
    // A test that restricts the default user declares this one.
    await send?.('AUTH', 'tester', 'any');
    if ((await send?.('PING')) === 'PONG') {
      const call = async (...args) => {
        const reply = await send(...args);
        if (reply instanceof Error) throw reply;
        return reply;
      };
      const rewrite = async () => {
        await call('BGREWRITEAOF');
        while (/aof_rewrite_(in_progress|scheduled):1/.test(await call('INFO', 'persistence'))) await sleep(10);
      };
      return {
        dir,
        socket,
        pid: child.pid,
        send,
        call,
        rewrite,
        stop,
        log: () => log,
        digest: () => call('DEBUG', 'DIGEST'),
      };
    }
    await sleep(5);
  }
  await closed;
  throw new Error(`the server refused to start:\n${log.slice(-1500)}`);
}

/** Starts a server on a copy of a `*.rdb` file, a log or a multi-part directory. It tolerates no damage. */
export function loadInServer(source, settings = {}, binary = SERVER_BINARY) {
  const dir = scratchDir();
  const version = serverVersion(binary);
  const strict = { 'aof-load-truncated': 'no', ...(version >= 602 && { 'sanitize-dump-payload': 'yes' }) };
  let layout = { appendonly: 'yes' };
  if (fs.statSync(source).isDirectory()) {
    fs.cpSync(source, path.join(dir, 'appendonlydir'), { recursive: true });
    const manifest = fs.readdirSync(source).find((name) => name.endsWith('.manifest'));
    if (manifest) layout.appendfilename = path.basename(manifest, '.manifest');
  } else if (source.endsWith('.rdb')) {
    fs.copyFileSync(source, path.join(dir, 'dump.rdb'));
    layout = {};
  } else fs.copyFileSync(source, path.join(dir, 'appendonly.aof'));
  return startServer({ ...strict, ...layout, ...settings, dir }, binary);
}

/** The server's own hash of the dataset that it loads from `source`. */
export async function digestOf(source, settings = {}, binary = SERVER_BINARY) {
  const server = await loadInServer(source, settings, binary);
  const digest = await server.digest();
  await server.stop('SIGKILL');
  return digest;
}

/** The log that a server with the default names keeps. */
export const logOf = ({ dir }) =>
  ['appendonlydir', 'appendonly.aof'].map((name) => path.join(dir, name)).find(fs.existsSync);

/** For a cluster, which cannot do without one. Its bus takes the port 10,000 higher, so both lie below the ephemeral range. */
export async function freePort() {
  const isFree = (port) =>
    new Promise((resolve) => {
      const probe = net.createServer().on('error', () => resolve(false));
      probe.listen(port, '127.0.0.1', () => probe.close(() => resolve(true)));
    });
  for (;;) {
    const port = 12_000 + Math.floor(Math.random() * 10_000);
    if ((await isFree(port)) && (await isFree(port + 10_000))) return port;
  }
}
