/** The benchmark's inputs: a web shop's sessions, counters, profiles, queues, tags and leaderboards. They are seeded. */
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { DATA } from './measure.js';
import { withServer } from './server.js';

let state = 1;

/** Xorshift, from 0 up to 1. */
function random() {
  state ^= state << 13;
  state ^= state >>> 17;
  state ^= state << 5;
  return (state >>> 0) / 2 ** 32;
}

const EVENTS = 'login browse filter compare reserve checkout refund review share tablet phone oslo quito perth'.split(
  ' ',
);
const below = (limit) => Math.floor(random() * limit);
const event = () => EVENTS[below(EVENTS.length)];
/** redis-check-aof takes a log for a manifest if any line of it begins with "file". */
const token = () =>
  below(2 ** 32)
    .toString(36)
    .replace(/^file/, 'fill');
const deadline = () => 4_100_000_000_000 + below(1e9);
const some = (most, make) => Array.from({ length: 1 + below(most) }, make).flat();
const ranking = (players) => [below(1e6) / 100, `player:${below(players)}`];

function session() {
  const events = some(5, () => ({ kind: event(), at: 1_700_000_000_000 + below(1e10) }));
  return JSON.stringify({ id: token(), user: below(1e7), events });
}

/** `count` commands, drawn from pairs of a percentage and what makes the command. */
function* drawn(count, mix) {
  const makers = mix.flatMap(([percentage, make]) => Array(percentage).fill(make));
  for (let i = 0; i < count; i++) yield makers[below(makers.length)](i);
}

function traffic(count, scale) {
  // A few keys take most of the writes.
  const hot = (prefix, keys) => `${prefix}:${below(random() * keys * scale)}`;
  return drawn(count, [
    [25, () => ['SET', hot('session', 300_000), session(), 'PXAT', deadline()]],
    [18, (i) => ['HSET', hot('user', 120_000), event(), token(), 'seen', 1_700_000_000 + i]],
    [15, () => ['INCR', hot('counter', 120_000)]],
    [10, () => ['RPUSH', hot('queue', 20_000), token()]],
    [10, () => ['ZADD', hot('board', 10_000), ...ranking(5000)]],
    [8, () => ['SADD', hot('tags', 20_000), below(500)]],
    [7, () => ['LPOP', hot('queue', 20_000)]],
    [4, () => ['PEXPIREAT', hot('user', 120_000), deadline()]],
    [3, () => ['DEL', hot('session', 300_000)]],
  ]);
}

function* population(scale) {
  const profile = (i) => ({
    name: token(),
    city: event(),
    age: below(90),
    seen: 1_700_000_000 + i,
    mail: `${token()}@example.org`,
  });
  yield* drawn(2_000_000 * scale, [
    [45, (i) => ['SET', `session:${i}`, session(), 'PXAT', deadline()]],
    [22, (i) => ['HSET', `user:${i}`, ...Object.entries(profile(i)).flat()]],
    [15, (i) => ['SET', `counter:${i}`, below(1e6)]],
    [7, (i) => ['RPUSH', `queue:${i}`, ...some(20, token)]],
    [5, (i) => ['ZADD', `board:${i}`, ...some(20, () => ranking(1e6))]],
    [3, (i) => ['SADD', `tags:${i}`, ...some(20, event)]],
    [3, (i) => ['SADD', `tags:${i}`, ...some(20, () => below(1e5))]],
  ]);
  for (let i = 0; i < 300_000 * scale; i++) {
    yield ['HSET', 'large:hash', `field:${i}`, token()];
    yield ['ZADD', 'large:zset', random(), `member:${i}`];
    yield ['RPUSH', 'large:list', token()];
    yield ['XADD', 'large:stream', `${1_700_000_000_000 + i}-0`, 'kind', event(), 'id', token()];
  }
}

/** Jobs that pass through a few queues in transactions, as a job library leaves them. Most of its commands join keys. */
function* jobQueue(count) {
  const backlog = count / 10;
  const inTransaction = (...commands) => [['MULTI'], ...commands, ['EXEC']];
  for (let job = 0; job < count; job++) {
    const [queue, done] = [job, job - backlog].map((number) => `queue:${EVENTS[number % 8]}`);
    const logged = (name, step, what) => [
      'XADD',
      `${name}:log`,
      'MAXLEN',
      10_000,
      `${1e12 + 2 * job + step}-0`,
      what,
      job,
    ];
    yield* inTransaction(
      ['INCR', `${queue}:serial`],
      ['HSET', `${queue}:${job}`, 'kind', event(), 'payload', session(), 'queued', 1e12 + job],
      ['LPUSH', `${queue}:waiting`, job],
      logged(queue, 0, 'queued'),
    );
    if (job < backlog) continue;
    const id = job - backlog;
    const lease = `${done}:${id}:lease`;
    yield* inTransaction(
      ['LMOVE', `${done}:waiting`, `${done}:running`, 'RIGHT', 'LEFT'],
      ['SET', lease, token(), 'PXAT', deadline()],
    );
    yield* inTransaction(
      ['LREM', `${done}:running`, -1, id],
      ['DEL', lease],
      below(4) === 0 ? ['ZADD', `${done}:finished`, 1e12 + job, id] : ['DEL', `${done}:${id}`],
      logged(done, 1, 'finished'),
    );
  }
}

/** Values of 64 KiB that do not compress, such as images. */
function* blobs(count) {
  const noise = () => Buffer.from(Uint32Array.from({ length: 1 << 14 }, () => below(2 ** 32)).buffer);
  for (let i = 0; i < count; i++) yield ['SET', `image:${i}`, noise().toString('latin1')];
}

/** Appends commands, whose arguments have one byte a character, to a file. */
export function appendLog(file, commands) {
  const fd = fs.openSync(file, 'a');
  let lines = [];
  const flush = () => fs.writeFileSync(fd, `${lines.join('\r\n')}\r\n`, 'latin1');
  for (const command of commands) {
    if (lines.length > 5000) {
      flush();
      lines = [];
    }
    lines.push(`*${command.length}`);
    for (const argument of command.map(String)) lines.push(`$${argument.length}`, argument);
  }
  flush();
  fs.closeSync(fd);
}

/** A new, empty directory among the data. */
export function workDir(name) {
  const dir = path.join(DATA, name);
  fs.rmSync(dir, { recursive: true, force: true });
  fs.mkdirSync(dir, { recursive: true });
  return dir;
}

/** Has a server load the commands and save them. */
export async function saveSnapshot(file, commands, base) {
  const dir = workDir('server');
  if (base) fs.copyFileSync(base, path.join(dir, 'appendonly.aof'));
  appendLog(path.join(dir, 'appendonly.aof'), commands);
  await withServer({ dir, settings: ['--appendonly', 'yes'] }, ({ cli }) => cli(['SAVE']));
  fs.renameSync(path.join(dir, 'dump.rdb'), file);
  fs.rmSync(dir, { recursive: true });
}

/** The path of an input, which is made if an earlier run has not left it. */
async function kept(name, make) {
  const file = path.join(DATA, name);
  if (fs.existsSync(file)) return file;
  console.error(`Making ${name}`);
  const draft = path.join(workDir('draft'), name);
  state = 1;
  await make(draft);
  fs.renameSync(draft, file);
  return file;
}

function zeroBlock(file) {
  const fd = fs.openSync(file, 'r+');
  fs.writeSync(fd, Buffer.alloc(4096), 0, 4096, Math.floor(fs.fstatSync(fd).size / 2));
  fs.closeSync(fd);
}

export function inputs(scale) {
  const log = () => kept(`traffic-${scale}.aof`, (file) => appendLog(file, traffic(5_000_000 * scale, scale)));
  const snapshot = () => kept(`keys-${scale}.rdb`, (file) => saveSnapshot(file, population(scale)));
  const changed = (name, original, change) => async () => {
    const source = await original();
    return kept(name, (file) => {
      fs.copyFileSync(source, file);
      change(file);
    });
  };
  const compressed = (program, extension) => async () => {
    const source = await snapshot();
    return kept(`keys-${scale}.rdb.${extension}`, (file) => {
      execFileSync(program, ['-c', source], { stdio: ['ignore', fs.openSync(file, 'w'), 'inherit'] });
    });
  };
  const directory = async () => {
    const base = await snapshot();
    return kept(`directory-${scale}`, (dir) => {
      const part = (name) => path.join(dir, `appendonly.aof.${name}`);
      fs.mkdirSync(dir);
      fs.linkSync(base, part('1.base.rdb'));
      appendLog(part('1.incr.aof'), traffic(1_000_000 * scale, scale));
      const lines = ['1.base.rdb seq 1 type b', '1.incr.aof seq 1 type i'].map(
        (line) => `file appendonly.aof.${line}\n`,
      );
      fs.writeFileSync(part('manifest'), lines.join(''));
    });
  };
  const laterSnapshot = async () => {
    const base = await snapshot();
    return kept(`later-${scale}.rdb`, (file) => saveSnapshot(file, traffic(20_000, scale), base));
  };
  return {
    log,
    snapshot,
    directory,
    laterSnapshot,
    queue: () => kept(`queue-${scale}.aof`, (file) => appendLog(file, jobQueue(400_000 * scale))),
    blobs: () => kept(`blobs-${scale}.rdb`, (file) => saveSnapshot(file, blobs(4000 * scale))),
    damagedLog: changed(`damaged-${scale}.aof`, log, zeroBlock),
    damagedSnapshot: changed(`damaged-${scale}.rdb`, snapshot, zeroBlock),
    gzip: compressed('gzip', 'gz'),
    lz4: compressed('lz4', 'lz4'),
    zstd: compressed('zstd', 'zst'),
  };
}
