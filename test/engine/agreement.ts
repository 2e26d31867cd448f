/** Comparing the engine with a real server that loads the same commands. */
import fs from 'node:fs';
import path from 'node:path';
import { expect } from 'vitest';
import { fitsArity } from '../../src/formats/aof/command-table.js';
import { scratchDir, scratchFile } from '../support/files.js';
import { resp } from '../support/resp.js';
import { loadInServer, serverVersion } from '../support/server.js';
import { TTL_STEP_MS } from '../support/traffic.js';
import { commandOf, Recorder, record, scanInto, session } from './support.js';

const LONGEST_TTL_MS = 1.2e12;
/** The engine runs what any release runs. These are errors only in some of the newest. */
const OTHER_RELEASES_ACCEPT = /^"SORT".*converted into double|(^"SET".*"IFEQ"|"AGGREGATE" "COUNT").*syntax error/;

const show = (args) => args.map((argument) => JSON.stringify(String(argument).slice(0, 30))).join(' ');
const byName = (a, b) => Buffer.compare(...[a, b].map((item) => Buffer.from([item].flat()[0], 'latin1')));

/** Drops what has expired or is about to, and what differs between two correct loads: order, and the time that passed. */
function comparable({ keys, libraries }, now, version) {
  const isLive = (time) => time === undefined || time >= now + TTL_STEP_MS;
  const rounded = (time) =>
    time >= now && time < now + LONGEST_TTL_MS ? `now+${Math.floor((time - now) / TTL_STEP_MS)}` : time;
  const live = {};
  for (const [name, key] of Object.entries(keys)) {
    if (key.type === 'hash') {
      key.value = key.value
        .filter(([, , time]) => isLive(time))
        .map(([field, value, time]) => [field, value, rounded(time)]);
    }
    // A small sorted set stores -0 as 0.
    if (key.type === 'zset') key.value = key.value.map(([member, score]) => [member, score + 0]);
    if (['set', 'zset', 'hash'].includes(key.type)) key.value.sort(byName);
    for (const group of key.groups ?? []) {
      // Older servers create a consumer only once it gets an entry, and count what was read less exactly.
      group.consumers = version < 702 ? [] : group.consumers.map(([consumer, , active]) => [consumer, active !== -1]);
      if (version < 800) group.entriesRead = -1;
      for (const pending of group.pending) pending[3] = rounded(pending[3]);
    }
    // A server forgets the iids of entries as old as these.
    if (key.state) key.idmp = { durationSeconds: 100, maxSize: 100, added: 0, duplicates: 0, ...key.idmp, records: [] };
    if (isLive(key.expireAt) && (key.type !== 'hash' || key.value.length > 0)) {
      live[name] = { ...key, expireAt: rounded(key.expireAt) };
    }
  }
  return { keys: live, libraries: libraries.toSorted() };
}

/** What a server holds after loading these commands, and the indexes of those that it answered with an error. */
async function askServer(commands) {
  // A loading server reports errors only in its log, so each command follows a failing one that spells its index.
  const log = scratchFile('log.aof', Buffer.concat(commands.map((args, i) => resp(`EXPIRE k 1 #${i}#`, args))));
  const logfile = path.join(scratchDir(), 'server.log');
  const server = await loadInServer(log, { logfile });
  await server.call('SAVE');
  await server.stop('SIGKILL');
  const errors = new Map();
  const pieces = fs.readFileSync(logfile, 'latin1').split(/AOF-loading-client: .Unsupported option #(\d+)#/);
  for (let i = 1; i < pieces.length; i += 2) {
    const error = /AOF-loading-client: '(.*)/.exec(pieces[i + 1]);
    if (error) errors.set(Number(pieces[i]), error[1]);
  }
  return { errors, dataset: await scanInto(path.join(server.dir, 'dump.rdb'), new Recorder()) };
}

/** The server loads these commands, less those that the engine cannot run. Both must fail the same ones and hold the same data. */
export async function expectAgreement(candidates) {
  const now = Date.now();
  const version = serverVersion();
  const { engine, run } = session({ now });
  const commands = [];
  const outcomes = [];
  for (const args of candidates.filter((args) => fitsArity(commandOf(args)))) {
    const outcome = run(args);
    if (outcome === 'cannot-run') continue;
    commands.push(args);
    outcomes.push(outcome === 'failed' && engine.failure);
  }
  const { errors, dataset } = await askServer(commands);
  const lax = commands.find((args, i) => !outcomes[i] && OTHER_RELEASES_ACCEPT.test(`${show(args)}: ${errors.get(i)}`));
  if (lax && version >= 800) return expectAgreement(commands.filter((args) => args !== lax));
  const disputed = commands.flatMap((args, i) =>
    errors.has(i) === Boolean(outcomes[i]) ? [] : [`${i}: ${show(args)}: ${errors.get(i) ?? `we say ${outcomes[i]}`}`],
  );
  const [ours, theirs] = [record(engine), dataset].map((side) => comparable(side, now, version));
  expect(disputed).toEqual([]);
  expect(ours).toEqual(theirs);
}
