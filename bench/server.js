/** A redis-server on a unix socket in its data directory, driven through redis-cli. */
import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

/** Runs `use` once the server has loaded what `dir` holds. */
export async function withServer({ dir, binary = 'redis-server', settings = [] }, use) {
  const client = ['-s', 'socket'];
  const child = spawn(
    binary.includes('/') ? path.resolve(binary) : binary,
    ['--port', '0', '--unixsocket', 'socket', '--save', '', ...settings],
    {
      cwd: dir,
      stdio: 'ignore',
    },
  );
  const closed = once(child, 'close');
  const cli = (args, input) => execFileSync('redis-cli', [...client, ...args], { cwd: dir, input, encoding: 'utf8' });
  try {
    while (!String(spawnSync('redis-cli', [...client, 'PING'], { cwd: dir }).stdout).startsWith('PONG')) {
      if (child.exitCode !== null) throw new Error(`${binary} did not start`);
      await sleep(50);
    }
    return await use({
      cli,
      infoField: (name) => new RegExp(`^${name}:(\\S+)`, 'm').exec(cli(['INFO']))?.[1],
      peakBytes: () => 1024 * /VmHWM:\s*(\d+)/.exec(fs.readFileSync(`/proc/${child.pid}/status`, 'utf8'))[1],
    });
  } finally {
    child.kill('SIGKILL');
    await closed;
    fs.rmSync(path.join(dir, 'socket'), { force: true });
  }
}
