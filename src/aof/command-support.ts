/** Which releases can run a command as it is written: its name, its options, and the format of its payload. */
import type { Command } from '../model/command.js';
import { both, type Feature, readersOf, type Since, sinceOf } from '../model/targets.js';
import { CHECKSUM_SIZE, FIRST_VALKEY_VERSION } from '../rdb/format.js';
import { commandNamed } from './command-table.js';

/** Something in a command that not every release has. */
export interface Requirement {
  /** `GETDEL`, `SET with PXAT`. */
  what: string;
  since: Since;
  /** Set if a release without it passes over it while loading, and ends up with the same keys and values. */
  isIgnored?: boolean;
  /** Set if the command writer has a use for it. */
  form?: Feature;
}

type Test = (command: Command) => boolean;
/** `since` may be a feature in the table of targets. */
type Row = [names: string, what: string, since: Since | Feature, test: Test, isIgnored?: boolean];

const hasMoreThan =
  (count: number): Test =>
  (command) =>
    command.count > count;

/** Whether one of the words is among the arguments from `from` up to `to`. */
function among(from: number, words: string, to: (command: Command) => number = ({ count }) => count): Test {
  const list = words.split(' ');
  return (command) => {
    for (let index = from, end = to(command); index < end; index++) {
      for (const word of list) if (command.is(index, word)) return true;
    }
    return false;
  };
}

/** The index of the first argument from `from` on that is not an option. Each option has that many values. */
function afterOptions(from: number, options: Record<string, number>): (command: Command) => number {
  const entries = Object.entries(options);
  return (command) => {
    let index = from;
    // Ids and scores start with a digit, and most commands have no option at all.
    while (index < command.count && command.buffer[command.start(index)] > 0x39) {
      const values = entries.find(([word]) => command.is(index, word))?.[1];
      if (values === undefined) break;
      index += 1 + values + (command.is(index + 1, '=') || command.is(index + 1, '~') ? 1 : 0);
    }
    return Math.min(index, command.count);
  };
}

const zaddScore = afterOptions(2, { NX: 0, XX: 0, CH: 0, INCR: 0, GT: 0, LT: 0 });
const xaddId = afterOptions(2, {
  ...{ NOMKSTREAM: 0, KEEPREF: 0, DELREF: 0, ACKED: 0 },
  ...{ MAXLEN: 1, MINID: 1, LIMIT: 1, IDMPAUTO: 1, IDMP: 2 },
});
const hasOpenSequence: Test = (command) => {
  const index = xaddId(command);
  const isLongEnough = index < command.count && command.end(index) - command.start(index) > 1;
  return isLongEnough && command.buffer[command.end(index) - 1] === 0x2a;
};
const aggregatesByCount: Test = (command) =>
  command.is(command.count - 2, 'AGGREGATE') && command.is(command.count - 1, 'COUNT');

const OPTIONS: Row[] = [
  ['SET', 'KEEPTTL', both(600), among(3, 'KEEPTTL')],
  ['SET', 'PXAT', 'set-pxat', among(3, 'PXAT')],
  ['SET', 'EXAT or GET', both(602), among(3, 'EXAT GET')],
  ['SET', 'IFEQ', { redis: 804, valkey: 801 }, among(3, 'IFEQ')],
  ['SET', 'IFNE, IFDEQ or IFDNE', { redis: 804 }, among(3, 'IFNE IFDEQ IFDNE')],
  ['EXPIRE EXPIREAT PEXPIRE PEXPIREAT', 'a condition', both(700), hasMoreThan(3), true],
  ['RESTORE RESTORE-ASKING', 'REPLACE', both(300), among(4, 'REPLACE')],
  ['RESTORE RESTORE-ASKING', 'ABSTTL, IDLETIME or FREQ', both(500), among(4, 'ABSTTL IDLETIME FREQ')],
  ['FLUSHALL FLUSHDB', 'ASYNC', both(400), among(1, 'ASYNC'), true],
  ['FLUSHALL FLUSHDB', 'SYNC', both(602), among(1, 'SYNC')],
  ['BITOP', 'DIFF, DIFF1, ANDOR or ONE', { redis: 802 }, among(1, 'DIFF DIFF1 ANDOR ONE', () => 2)],
  ['LPUSHX RPUSHX', 'several elements', both(400), hasMoreThan(3)],
  ['LPOP RPOP', 'a count', both(602), hasMoreThan(2)],
  ['SPOP', 'a count', both(302), hasMoreThan(2)],
  ['ZADD', 'NX, XX, CH or INCR', both(300), among(2, 'NX XX CH INCR', zaddScore)],
  ['ZADD', 'GT or LT', both(602), among(2, 'GT LT', zaddScore)],
  ['ZINTERSTORE ZUNIONSTORE', 'AGGREGATE COUNT', { redis: 808 }, aggregatesByCount],
  ['GEOADD', 'NX, XX or CH', both(602), among(2, 'NX XX CH', () => 3)],
  ['GEORADIUS GEORADIUSBYMEMBER', 'ANY', both(602), among(5, 'ANY')],
  ['GEOSEARCHSTORE', 'BYPOLYGON', { valkey: 900 }, among(3, 'BYPOLYGON')],
  ['HSET', 'several fields', 'variadic-hset', hasMoreThan(4)],
  ['HSETEX', 'fields', 'hsetex', () => true],
  ['HSETEX', 'NX or XX', { valkey: 901 }, among(2, 'NX XX', () => 4)],
  ['XADD XTRIM', 'NOMKSTREAM, MINID or LIMIT', both(602), among(2, 'NOMKSTREAM MINID LIMIT', xaddId)],
  ['XADD XTRIM', 'KEEPREF, DELREF or ACKED', { redis: 802 }, among(2, 'KEEPREF DELREF ACKED', xaddId)],
  ['XADD', 'IDMP or IDMPAUTO', 'stream-idmp', among(2, 'IDMP IDMPAUTO', xaddId)],
  ['XADD', 'an id of the form ms-*', both(700), hasOpenSequence],
  ['XSETID', 'counters', 'stream-counters', hasMoreThan(3), true],
  ['XGROUP|CREATE', 'ENTRIESREAD', 'create-with-counter', among(5, 'ENTRIESREAD')],
  ['XGROUP|SETID', 'ENTRIESREAD', both(700), among(5, 'ENTRIESREAD')],
  ['XGROUP|CREATECONSUMER', 'a name', 'create-consumer', () => true],
];

/** By the id of the command. */
const rules: (Requirement & { test: Test })[][] = [];
for (const [names, option, since, test, isIgnored] of OPTIONS) {
  for (const { id, name } of names.split(' ').map((word) => commandNamed(word.replace('|', ' ')))) {
    const releases = typeof since === 'string' ? { since: sinceOf(since), form: since } : { since };
    rules[id] = [...(rules[id] ?? []), { what: `${name} with ${option}`, ...releases, isIgnored, test }];
  }
}

const PAYLOAD_INDEX = new Map([
  [commandNamed('RESTORE'), 3],
  [commandNamed('RESTORE-ASKING'), 3],
  [commandNamed('FUNCTION RESTORE'), 2],
]);
const payloadRequirements = new Map<number, Requirement>();

/** rdb/payload.ts has the layout. */
function payloadRequirement(command: Command, index: number): Requirement | undefined {
  const at = command.end(index) - CHECKSUM_SIZE - 2;
  if (at < command.start(index)) return undefined;
  const version = command.buffer.readUInt16LE(at);
  if (!payloadRequirements.has(version)) {
    const since = readersOf({ dialect: version >= FIRST_VALKEY_VERSION ? 'valkey' : 'redis', version });
    payloadRequirements.set(version, { what: `a RESTORE payload of RDB version ${version}`, since });
  }
  return payloadRequirements.get(version);
}

/** The first thing in the command that `isWanted`, its name before its options. Nothing is allocated on the way. */
export function findRequirement(
  command: Command,
  isWanted: (since: Since, form?: Feature) => boolean,
): Requirement | undefined {
  const { spec } = command;
  if (isWanted(spec.since)) return { what: spec.name, since: spec.since };
  const own = rules[spec.id];
  if (own !== undefined) for (const rule of own) if (isWanted(rule.since, rule.form) && rule.test(command)) return rule;
  const index = spec.arity < -2 ? PAYLOAD_INDEX.get(spec) : undefined;
  const payload = index === undefined ? undefined : payloadRequirement(command, index);
  return payload && isWanted(payload.since) ? payload : undefined;
}
