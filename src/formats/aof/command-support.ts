/** Which releases can run a command as it is written: its name, its options, and the format of its payload. */
import type { Command, CommandSpec } from '../../model/command.js';
import type { ModuleType } from '../../model/key.js';
import type { Since, SnapshotHeader } from '../../model/server.js';
import { libraryNames } from '../library-names.js';
import { supportOf } from '../module-support.js';
import { CHECKSUM_SIZE } from '../rdb/format.js';
import { type Feature, headerOf, isFeature, parseSince, readersOf, sinceOf } from '../releases.js';
import { librariesIn, modulesIn } from './command-content.js';
import { COMMANDS, commandNamed } from './command-table.js';

/** Something in a command that not every release has. */
interface Requirement {
  /** For a payload: its format. */
  header?: SnapshotHeader;
  /** `GETDEL`, `SET with PXAT`. */
  what: string;
  since: Since;
  /** Set if a release without it passes over it while loading, and ends up with the same keys and values. */
  isIgnored?: boolean;
  /** Set if a release without it stops loading. Otherwise the command fails, and loading goes on. */
  isFatal?: boolean;
  /** Set if the command writer, or the choice of a target, has a use for it. */
  form?: Feature;
}

type Test = (command: Command) => boolean;
type Rule = Requirement & { test: Test };
/** `since` is as in commands.ts, or else a feature in the table of releases. */
type Row = [names: string, what: string, since: Feature | `${string}.${string}`, test: Test, isIgnored?: boolean];

const hasMoreThan =
  (count: number): Test =>
  (command) =>
    command.count > count;

/** Whether one of the words is among the arguments from `from` up to `to`. */
function among(from: number, words: string, to: (command: Command) => number = ({ count }) => count): Test {
  const list = words.split(' ');
  // A bit for each word's length and first letter rules out nearly every argument. Shifts count modulo 32, so in any case.
  const lengths = list.reduce((bits, word) => bits | (1 << word.length), 0);
  const initials = list.reduce((bits, word) => bits | (1 << word.charCodeAt(0)), 0);
  return (command) => {
    for (let index = from; index < command.count; index++) {
      const start = command.start(index);
      if (((lengths >> (command.end(index) - start)) & (initials >> command.buffer[start]) & 1) === 0) continue;
      for (const word of list) if (command.is(index, word)) return index < to(command);
    }
    return false;
  };
}

/** The index of the first argument from `from` on that is not an option. Each option has that many values. */
function afterOptions(from: number, options: Record<string, number>): (command: Command) => number {
  const [words, values] = [Object.keys(options), Object.values(options)];
  return (command) => {
    let index = from;
    // Ids and scores start with a digit, and most commands have no option at all.
    while (index < command.count && command.buffer[command.start(index)] > 0x39) {
      const length = command.end(index) - command.start(index);
      let option = 0;
      while (option < words.length && !(words[option].length === length && command.is(index, words[option]))) option++;
      if (option === words.length) break;
      index += 1 + values[option] + (command.is(index + 1, '=') || command.is(index + 1, '~') ? 1 : 0);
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
const [setsIfAbsent, getsOld] = [among(3, 'NX'), among(3, 'GET')];
const aggregatesByCount: Test = (command) =>
  command.is(command.count - 2, 'AGGREGATE') && command.is(command.count - 1, 'COUNT');

const usesValkeyNames: Test = (command) => librariesIn(command).some((source) => libraryNames(source).use === 'valkey');

const OPTIONS: Row[] = [
  ['FUNCTION|LOAD FUNCTION|RESTORE', "a library that uses Valkey's name `server`", 'server-api', usesValkeyNames],
  ['SET', 'KEEPTTL', '6.0', among(3, 'KEEPTTL')],
  ['SET', 'PXAT', 'set-pxat', among(3, 'PXAT')],
  ['SET', 'EXAT or GET', '6.2', among(3, 'EXAT GET')],
  ['SET', 'both NX and GET', '7.0', (command) => setsIfAbsent(command) && getsOld(command)],
  ['SET', 'IFEQ', '8.4/8.1', among(3, 'IFEQ')],
  ['SET', 'IFNE, IFDEQ or IFDNE', '8.4', among(3, 'IFNE IFDEQ IFDNE')],
  ['EXPIRE EXPIREAT PEXPIRE PEXPIREAT', 'a condition', '7.0', hasMoreThan(3), true],
  ['RESTORE RESTORE-ASKING', 'REPLACE', '3.0', among(4, 'REPLACE')],
  ['RESTORE RESTORE-ASKING', 'ABSTTL, IDLETIME or FREQ', '5.0', among(4, 'ABSTTL IDLETIME FREQ')],
  ['FLUSHALL FLUSHDB', 'ASYNC', '4.0', among(1, 'ASYNC'), true],
  ['FLUSHALL FLUSHDB', 'SYNC', '6.2', among(1, 'SYNC')],
  ['BITOP', 'DIFF, DIFF1, ANDOR or ONE', '8.2', among(1, 'DIFF DIFF1 ANDOR ONE', () => 2)],
  ['LPUSHX RPUSHX', 'several elements', '4.0', hasMoreThan(3)],
  ['LPOP RPOP', 'a count', '6.2', hasMoreThan(2)],
  ['SPOP', 'a count', '3.2', hasMoreThan(2)],
  ['ZADD', 'NX, XX, CH or INCR', '3.0', among(2, 'NX XX CH INCR', zaddScore)],
  ['ZADD', 'GT or LT', '6.2', among(2, 'GT LT', zaddScore)],
  ['ZINTERSTORE ZUNIONSTORE', 'AGGREGATE COUNT', '8.8', aggregatesByCount],
  ['GEOADD', 'NX, XX or CH', '6.2', among(2, 'NX XX CH', () => 3)],
  ['GEORADIUS GEORADIUSBYMEMBER', 'ANY', '6.2', among(5, 'ANY')],
  ['GEOSEARCHSTORE', 'BYPOLYGON', '/9.0', among(3, 'BYPOLYGON')],
  ['HSET', 'several fields', 'variadic-hset', hasMoreThan(4)],
  ['HPEXPIREAT', 'a time after the year 4199', 'any-field-expiry', (command) => Number(command.latin1(2)) >= 2 ** 46],
  ['HSETEX', 'fields', 'hsetex', () => true],
  ['HSETEX', 'NX or XX', '/9.1', among(2, 'NX XX', () => 4)],
  ['XADD XTRIM', 'NOMKSTREAM, MINID or LIMIT', '6.2', among(2, 'NOMKSTREAM MINID LIMIT', xaddId)],
  ['XADD XTRIM', 'KEEPREF, DELREF or ACKED', '8.2', among(2, 'KEEPREF DELREF ACKED', xaddId)],
  ['XADD', 'IDMP or IDMPAUTO', 'stream-idmp', among(2, 'IDMP IDMPAUTO', xaddId)],
  ['XADD', 'an id of the form ms-*', '7.0', hasOpenSequence],
  ['XSETID', 'counters', 'stream-counters', hasMoreThan(3), true],
  ['XGROUP|CREATE', 'ENTRIESREAD', 'create-with-counter', among(5, 'ENTRIESREAD')],
  ['XGROUP|SETID', 'ENTRIESREAD', '7.0', among(5, 'ENTRIESREAD')],
  ['XGROUP|CREATECONSUMER', 'a name', 'create-consumer', () => true],
];

/** By the id of the command. */
const rules: Rule[][] = [];
for (const [names, option, since, test, isIgnored] of OPTIONS) {
  for (const { id, name } of names.split(' ').map((word) => commandNamed(word.replace('|', ' ')))) {
    const releases = isFeature(since) ? { since: sinceOf(since), form: since } : { since: parseSince(since) };
    rules[id] = [...(rules[id] ?? []), { what: `${name} with ${option}`, ...releases, isIgnored, test }];
  }
}

/** By the id of the command: which argument is a payload, or 0. */
const PAYLOAD_INDEXES = Uint8Array.from(COMMANDS, ({ name }) =>
  name === 'FUNCTION RESTORE' ? 2 : name === 'RESTORE' || name === 'RESTORE-ASKING' ? 3 : 0,
);
const payloadRequirements = new Map<number, Requirement>();

/** rdb/payload.ts has the layout. */
function payloadRequirement(command: Command, index: number): Requirement | undefined {
  const at = command.end(index) - CHECKSUM_SIZE - 2;
  if (at < command.start(index)) return undefined;
  const version = command.buffer.readUInt16LE(at);
  if (!payloadRequirements.has(version)) {
    const header = headerOf(version);
    payloadRequirements.set(version, {
      what: `a RESTORE payload of RDB version ${version}`,
      since: readersOf(header),
      header,
    });
  }
  return payloadRequirements.get(version);
}

function moduleRequirement(type: ModuleType): Requirement | undefined {
  const support = supportOf(type);
  return support && { what: support.what, since: support.since, form: support.feature, isFatal: true };
}

/** Finds, among the things that a caller is looking out for, the first in a command: its name before its options. */
export class RequirementFinder {
  /** By the id of the command: the rules that are wanted, which for most commands is none. */
  private readonly wanted = new Array<Rule[] | undefined>(COMMANDS.length).fill(undefined);

  /** If its answers change, the caller must `reconsider`. */
  constructor(private readonly isWanted: (since: Since, form?: Feature) => boolean) {}

  reconsider(): void {
    this.wanted.fill(undefined);
  }

  find(command: Command): Requirement | undefined {
    const { spec } = command;
    const wanted = this.wanted[spec.id] ?? this.learn(spec);
    for (let i = 0; i < wanted.length; i++) if (wanted[i].test(command)) return wanted[i];
    const index = PAYLOAD_INDEXES[spec.id];
    if (!index) return undefined;
    const needs = [payloadRequirement(command, index), ...modulesIn(command).map(moduleRequirement)];
    return needs.find((need) => need && this.isWanted(need.since, need.form));
  }

  private learn({ id, name, since, module }: CommandSpec): Rule[] {
    const own = (module && moduleRequirement({ name: module, version: -1, madeBy: name })) || {
      what: name,
      since,
      isFatal: true,
    };
    const all: Rule[] = [{ ...own, test: () => true }, ...(rules[id] ?? [])];
    const wanted = all.filter((rule) => this.isWanted(rule.since, rule.form));
    // The ids of modules' unknown commands differ from file to file.
    if (id < COMMANDS.length) this.wanted[id] = wanted;
    return wanted;
  }
}
