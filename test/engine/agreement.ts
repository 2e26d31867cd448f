/** Comparing the engine with a real server that loads the same commands. */
import fs from 'node:fs';
import path from 'node:path';
import { expect } from 'vitest';
import { RequirementFinder } from '../../src/formats/aof/command-support.js';
import { fitsArity } from '../../src/formats/aof/command-table.js';
import { has, hasReached } from '../../src/formats/releases.js';
import { scratchDir, scratchFile } from '../support/files.js';
import { resp } from '../support/resp.js';
import { loadInServer } from '../support/server.js';
import { TTL_STEP_MS } from '../support/traffic.js';
import { commandOf, Recorder, record, scanInto, session } from './support.js';

const LONGEST_TTL_MS = 1.2e12;
/** The engine runs what any release runs. These are errors only in some of the newest. */
const OTHER_RELEASES_ACCEPT = /^"SORT".*converted into double|(^"SET".*"IFEQ"|"AGGREGATE" "COUNT").*syntax error/;

const show = (args) => args.map((argument) => JSON.stringify(String(argument).slice(0, 30))).join(' ');
const crashIn = (log) => log.slice(Math.max(0, log.indexOf('BUG REPORT START') - 500)).slice(0, 2500);
const byName = (a, b) => Buffer.compare(...[a, b].map((item) => Buffer.from([item].flat()[0], 'latin1')));

/** Drops what has expired or is about to, and what differs between two correct loads: order, and the time that passed. */
export function comparable({ keys, libraries }, now, release) {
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
      // Older servers create a consumer only once it gets an entry.
      group.consumers = has(release, 'consumer-active-time')
        ? group.consumers.map(([consumer, , active]) => [consumer, active !== -1])
        : [];
      if (!has(release, 'stream-counters')) group.entriesRead = -1;
      for (const pending of group.pending) pending[3] = rounded(pending[3]);
    }
    if (key.state && !has(release, 'stream-counters')) key.state = key.state.ids[1];
    // A server forgets the iids of entries as old as these.
    if (key.state) key.idmp = { durationSeconds: 100, maxSize: 100, added: 0, duplicates: 0, ...key.idmp, records: [] };
    if (isLive(key.expireAt) && (key.type !== 'hash' || key.value.length > 0)) {
      live[name] = { ...key, expireAt: rounded(key.expireAt) };
    }
  }
  return { keys: live, libraries: libraries.toSorted() };
}

/** What a server holds after loading these commands, and the indexes of those that it answered with an error. Redis 6.2 does not tell which. */
async function askServer(commands, { binary }) {
  // A loading server reports errors only in its log, so each command follows a failing one that spells its index.
  const log = scratchFile('log.aof', Buffer.concat(commands.map((args, i) => resp(`CONFIG SET #${i}# x`, args))));
  const logfile = path.join(scratchDir(), 'server.log');
  const server = await loadInServer(log, { logfile }, binary).catch(() => {
    throw new Error(`the server refused to start:\n${crashIn(fs.readFileSync(logfile, 'latin1'))}`);
  });
  await server.call('SAVE');
  await server.stop('SIGKILL');
  const pieces = fs.readFileSync(logfile, 'latin1').split(/AOF-loading-client: .*CONFIG.*#(\d+)#/);
  const errors = pieces.length > 1 ? new Map() : undefined;
  for (let i = 1; i < pieces.length; i += 2) {
    const error = /AOF-loading-client: '(.*)/.exec(pieces[i + 1]);
    if (error) errors.set(Number(pieces[i]), error[1]);
  }
  return { errors, dataset: await scanInto(path.join(server.dir, 'dump.rdb'), new Recorder()) };
}

/** The server loads these commands, less those that it lacks or the engine cannot run. Both must fail the same ones and hold the same data. */
export async function expectAgreement(candidates, release) {
  const now = Date.now();
  const { engine, run } = session({ now });
  engine.follow({ release });
  const commands = [];
  const outcomes = [];
  const lacks = new RequirementFinder((since) => !hasReached(release, since));
  for (const args of candidates.filter((args) => fitsArity(commandOf(args)) && !lacks.find(commandOf(args)))) {
    const outcome = run(args);
    if (outcome === 'cannot-run') continue;
    commands.push(args);
    outcomes.push(outcome === 'failed' && engine.failure);
  }
  const { errors, dataset } = await askServer(commands, release);
  const lax = commands.find(
    (args, i) => !outcomes[i] && OTHER_RELEASES_ACCEPT.test(`${show(args)}: ${errors?.get(i)}`),
  );
  if (lax)
    return expectAgreement(
      commands.filter((args) => args !== lax),
      release,
    );
  const disputed = commands.flatMap((args, i) =>
    !errors || errors.has(i) === Boolean(outcomes[i])
      ? []
      : [`${i}: ${show(args)}: ${errors.get(i) ?? `we say ${outcomes[i]}`}`],
  );
  const [ours, theirs] = [record(engine), dataset].map((side) => comparable(side, now, release));
  expect(disputed).toEqual([]);
  expect(ours).toEqual(theirs);
}
