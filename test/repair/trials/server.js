/** A real server, to write the datasets and to say what it holds after loading a file. Text has one character per byte. */
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

const BINARY = process.env.RDBKIT_SERVER ?? 'redis-server';

export const serverVersion = () => /v=(\S+)/.exec(execFileSync(BINARY, ['--version'], { encoding: 'utf8' }))[1];

export const encode = (args) =>
  `*${args.length}\r\n${args.map((argument) => `$${String(argument).length}\r\n${argument}\r\n`).join('')}`;

/** Runs `use` with a server on `dir`. If that does not start, the result is `{ refusal }`. */
export async function withServer(dir, settings, use) {
  const socket = path.join(dir, 'socket');
  const all = { port: 0, unixsocket: socket, save: '', appendfsync: 'no', dir, ...settings };
  const child = spawn(
    BINARY,
    Object.entries(all).flatMap(([name, value]) => [`--${name}`, value]),
  );
  const closed = once(child, 'close');
  let log = '';
  const isReady = new Promise((resolve) => {
    child.stdout.on('data', (text) => {
      log += text;
      if (/ready to accept/i.test(log)) resolve(true);
    });
    closed.then(() => resolve(false));
  });
  const cli = (args, input) =>
    execFileSync('redis-cli', ['-s', socket, ...args], { input, encoding: 'latin1', maxBuffer: 2 ** 28 });
  const server = {
    call: (...args) => cli(args),
    send: (commands) => cli(['--pipe'], Buffer.from(commands.map(encode).join(''), 'latin1')),
    async rewrite() {
      cli(['BGREWRITEAOF']);
      while (/aof_rewrite_(in_progress|scheduled):1/.test(cli(['INFO', 'persistence']))) await sleep(10);
    },
  };
  try {
    return (await isReady) ? await use(server) : { refusal: log.trim().split('\n').at(-1) };
  } finally {
    child.kill('SIGKILL');
    await closed;
  }
}

/** Each key as [db, name, type, expiry, members]. Before Redis 7.0 an expiry is known only to the second. */
const LIST_KEYS = `
local function paired(flat)
  local members = {}
  for i = 1, #flat, 2 do members[#members + 1] = flat[i] .. '=' .. flat[i + 1] end
  return members
end
local read = {
  string = function(key) return { redis.call('GET', key) } end,
  list = function(key) return redis.call('LRANGE', key, 0, -1) end,
  set = function(key) return redis.call('SMEMBERS', key) end,
  hash = function(key) return paired(redis.call('HGETALL', key)) end,
  zset = function(key) return paired(redis.call('ZRANGE', key, 0, -1, 'WITHSCORES')) end,
  stream = function(key)
    local members = {}
    for i, entry in ipairs(redis.call('XRANGE', key, '-', '+')) do
      members[i] = entry[1] .. '=' .. table.concat(entry[2], ' ')
    end
    return members
  end,
}
local function expiry(key)
  local at = redis.pcall('PEXPIRETIME', key)
  if type(at) == 'number' then return at end
  local left, now = redis.call('PTTL', key), redis.call('TIME')
  return left < 0 and left or 1000 * math.floor(now[1] + now[2] / 1e6 + left / 1000 + 0.5)
end
local keys = {}
for db = 0, 15 do
  redis.call('SELECT', db)
  for _, key in ipairs(redis.call('KEYS', '*')) do
    local kind = redis.call('TYPE', key).ok
    keys[#keys + 1] = { db, key, kind, expiry(key), read[kind] and read[kind](key) or {} }
  end
end
return cjson.encode(keys)`;

/** Lua writes an empty array as `{}`. */
const arrayOf = (table) => (Array.isArray(table) ? table : []);

export const idOf = ({ db, name }) => `${db} ${name}`;

/** Writes `files`, a map from relative paths to text, under `dir`. */
export function writeFiles(dir, files) {
  for (const [name, text] of Object.entries(files)) {
    fs.mkdirSync(path.dirname(path.join(dir, name)), { recursive: true });
    fs.writeFileSync(path.join(dir, name), text, 'latin1');
  }
}

/** What a server that tolerates no damage holds after starting on these files: `{ keys }` by id, or `{ refusal }`. */
export function load(files, scratch) {
  const dir = fs.mkdtempSync(path.join(scratch, 'server-'));
  writeFiles(dir, files);
  const appendonly = 'dump.rdb' in files ? 'no' : 'yes';
  return withServer(dir, { appendonly, 'aof-load-truncated': 'no', 'sanitize-dump-payload': 'yes' }, (server) => {
    const keys = arrayOf(JSON.parse(server.call('EVAL', LIST_KEYS, 0))).map(([db, name, type, expiry, table]) => {
      const members = type === 'set' || type === 'hash' ? arrayOf(table).sort() : arrayOf(table);
      return { db, name, members, state: JSON.stringify([type, expiry, members]) };
    });
    return { keys: new Map(keys.map((key) => [idOf(key), key])) };
  }).finally(() => fs.rmSync(dir, { recursive: true }));
}
