/** An operator who does what each `Next:` line says, and then starts a real server. */
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { expect } from 'vitest';
import { startFrom } from '../../load/config/support.js';
import { directoryOf } from '../../load/input/support.js';
import { withRdbkitOnPath } from '../../support/cli.js';
import { realRelease } from '../../support/releases.js';

/** The server's `dir`. Its name takes quoting. */
export const DIR = "ann's data";

const READERS = {
  string: (name) => ['GET', name],
  set: (name) => ['SORT', name, 'ALPHA'],
  zset: (name) => ['ZRANGE', name, 0, -1],
  hash: (name) => ['HGETALL', name],
  stream: (name) => ['XRANGE', name, '-', '+'],
  vectorset: (name) => ['VCARD', name],
};

/** `{ key: value }`, where a key outside database 0 is `3:key`. */
async function dataIn(server) {
  const data = {};
  for (const [, db] of String(await server.call('INFO', 'keyspace')).matchAll(/^db(\d+):/gm)) {
    await server.call('SELECT', db);
    for (const name of await server.call('KEYS', '*')) {
      const reply = await server.call(...READERS[await server.call('TYPE', name)](name));
      data[db === '0' ? name : `${db}:${name}`] = [reply].flat(Infinity).join(' ');
    }
  }
  return data;
}

export class Operator {
  /** The command lines that have been run, and what the last one printed. */
  lines = [];
  output = '';
  private readonly env = withRdbkitOnPath();
  readonly cwd;

  constructor(files, settings) {
    this.cwd = fs.realpathSync(directoryOf({ [`${DIR}/.keep`]: '' }));
    for (const [name, content] of Object.entries(files)) this.put(name, content);
    fs.writeFileSync(path.join(this.cwd, 'redis.conf'), `dir "${this.path('')}"\n${settings}\n`);
  }

  path(name) {
    return path.join(this.cwd, DIR, name);
  }

  put(name, content) {
    fs.mkdirSync(path.dirname(this.path(name)), { recursive: true });
    fs.writeFileSync(this.path(name), content);
  }

  configure(line) {
    fs.appendFileSync(path.join(this.cwd, 'redis.conf'), `${line}\n`);
  }

  /** A command that fails must leave the files as they were. */
  run(line) {
    const before = this.listing();
    const { status, stdout, stderr } = spawnSync('sh', ['-c', line], {
      cwd: this.cwd,
      env: this.env,
      encoding: 'utf8',
    });
    this.lines.push(line);
    this.output = `$ ${line}\n${stderr}${stdout}`;
    if (status !== 0) expect(this.listing(), this.output).toEqual(before);
    return status;
  }

  /** The last command again, with more flags. */
  add(flags) {
    this.run(this.lines.at(-1).replace(/(?: {2}#.*)?$/, ` ${flags}`));
  }

  /** Runs each `Next:` command. Where the advice is prose, the next of `deeds` must be for it: `[pattern, deed]`. */
  async follow(deeds) {
    const left = [...deeds];
    for (;;) {
      const { output } = this;
      const advice = /^Next: (.*(?:\n {2}.*)*)/m.exec(output)?.[1];
      if (advice === undefined || advice === 'Start the server.') break;
      expect(this.lines.length, output).toBeLessThan(6);
      this.output = '';
      if (/^[a-z]/.test(advice)) {
        const status = this.run(advice);
        // Only `diff` may end in a failure with no further advice.
        if (!/^Next: /m.test(this.output)) expect(status, this.output).toBe(/^rdbkit diff/.test(advice) ? 1 : 0);
        continue;
      }
      const [pattern = /^a command$/, deed] = left.shift() ?? [];
      expect(advice.replaceAll('\n  ', ' '), output).toMatch(pattern);
      await deed?.(this);
    }
    expect(left).toEqual([]);
  }

  start(release) {
    return startFrom(path.join(this.cwd, 'redis.conf'), realRelease(release).binary);
  }

  /** What a server holds once it has started from redis.conf, or undefined if it refuses to. */
  async dataAfterStart(release) {
    const server = await this.start(release);
    const data = server && (await dataIn(server));
    await server?.stop('SIGKILL');
    return data;
  }

  private listing() {
    return fs.readdirSync(this.path(''), { recursive: true }).flatMap((name) => {
      const stats = fs.statSync(this.path(name));
      return stats.isFile() ? `${name} ${stats.ino} ${stats.size} ${stats.mtimeMs}` : [];
    });
  }
}
