/** A report as titled tables of text, which the terminal and the page each lay out in their own way. */
import { fromText, grouped, plural, printable, quote } from '../../bytes/text.js';
import { formatDuration, formatSize } from '../../bytes/units.js';
import {
  addTotals,
  type KeyStats,
  type KeyTotals,
  type LogStats,
  noTotals,
  type PrefixStats,
  type StatsReport,
  type Totals,
} from './report.js';

export interface Column {
  title: string;
  /** A `name` is users' text, and may be long. A `share` is drawn as a bar too. */
  kind: 'name' | 'word' | 'number' | 'share';
  /** Shown only where there is room. */
  isExtra?: boolean;
}

export interface Cell {
  /** Controls and binary bytes are already escaped. */
  text: string;
  /** What it sorts by; for a share, from 0 to 1, or down to -1 for one that has shrunk. */
  value?: number;
}

export interface Section {
  title: string;
  columns: Column[];
  rows: Cell[][];
  note?: string;
}

/** A column, and how to fill it. One that has nothing to say in any row is left out. */
export type Field<Row> = [column: Column, cell: (row: Row) => Cell | undefined];

const LONGEST_NAME = 200;
/** A prefix with less of the memory than this is not opened. */
export const LEAST_OPENED = 0.01;
export const KEY_MEMORY =
  "A key's memory is as MEMORY USAGE counts it: without its expiry and some of the allocator's rounding.";

/** A key or prefix of a report, with redis-cli's escapes and without the quotes. */
export function displayName(text: string): string {
  return text === '' ? '""' : quote(fromText(text), LONGEST_NAME).replace(/^"|"(?=…?$)/g, '');
}

export function formatShare(share: number): string {
  return share > 0 && share < 0.0005 ? '<0.1%' : `${(100 * share).toFixed(share >= 0.9995 ? 0 : 1)}%`;
}

export function section<Row>(title: string, rows: readonly Row[], fields: Field<Row>[], note?: string): Section {
  const used = fields.filter(([, cell]) => rows.some((row) => cell(row) !== undefined));
  const cells = rows.map((row) => used.map(([, cell]) => cell(row) ?? { text: '' }));
  return { title, columns: used.map(([column]) => column), rows: cells, note };
}

export function word<Row>(title: string, text: (row: Row) => string, kind: 'word' | 'name' = 'word'): Field<Row> {
  return [{ title, kind }, (row) => ({ text: text(row) })];
}

export function amount<Row>(
  title: string,
  read: (row: Row) => number | undefined,
  format: (value: number) => string = grouped,
): Field<Row> {
  const cell = (value: number | undefined): Cell | undefined =>
    value === undefined ? undefined : { text: format(value), value };
  return [{ title, kind: 'number' }, (row) => cell(read(row))];
}

function share<Row>(read: (row: Row) => number, whole: number): Field<Row> {
  const [, cell] = amount<Row>('', (row) => (whole > 0 ? Math.min(read(row) / whole, 1) : 0), formatShare);
  return [{ title: 'Share', kind: 'share' }, cell];
}

export function extra<Row>([column, cell]: Field<Row>): Field<Row> {
  return [{ ...column, isExtra: true }, cell];
}

export type Group = Partial<KeyTotals> & { label: string; estimatedMemory: number };

/** Groups of keys, each with its share of all the memory. */
function groupSection(title: string, heading: string, groups: Group[], report: StatsReport, note?: string): Section {
  const fields: Field<Group>[] = [
    word(heading, ({ label }) => label, heading === 'Prefix' || heading === 'Shard' ? 'name' : 'word'),
    amount('Keys', ({ keys }) => keys),
    amount('In file', ({ fileSize }) => fileSize, formatSize),
    amount('Memory', ({ estimatedMemory }) => estimatedMemory, formatSize),
    share(({ estimatedMemory }) => estimatedMemory, report.estimatedMemory),
  ];
  return section(title, groups, fields, note);
}

export function shardSection(report: StatsReport): Section {
  const groups = (report.shards ?? []).map(({ path, verdict, ...totals }) => ({
    ...totals,
    label: printable(verdict === 'sound' ? path : `${path} (${verdict})`),
  }));
  return groupSection('Shards', 'Shard', groups, report);
}

export function databaseSection(report: StatsReport): Section {
  const groups = report.databases.map((totals) => ({ ...totals, label: `db ${totals.db}` }));
  return groupSection('Databases', 'Database', groups, report);
}

export function typeSection(report: StatsReport): Section {
  const groups: Group[] = report.types.map((totals) => {
    const { type, moduleType, encoding } = totals;
    return { ...totals, label: type === encoding ? type : `${type} (${moduleType ?? encoding})` };
  });
  if (report.keys > 0) groups.push({ label: 'key tables', estimatedMemory: report.tableMemory });
  const hasModules = report.types.some(({ type }) => type === 'module');
  const note = hasModules ? "A module's value is taken at the size of its saved data." : undefined;
  return groupSection('Types', 'Type', groups, report, note);
}

export function expiryGroups({ expiries: { none, past, upcoming } }: StatsReport): (Group & KeyTotals)[] {
  const limits = upcoming.map(({ within }) => (within === undefined ? undefined : formatDuration(within)));
  const label = (index: number): string => (limits[index] ? `within ${limits[index]}` : `after ${limits[index - 1]}`);
  return [
    { ...past, label: 'already past' },
    ...upcoming.map((totals, index) => ({ ...totals, label: label(index) })),
    { ...none, label: 'never' },
  ];
}

export function expirySection(report: StatsReport): Section {
  return groupSection(
    'Expiries',
    'Expiry',
    expiryGroups(report).filter(({ keys }) => keys > 0),
    report,
  );
}

/** The biggest, hottest and idlest keys. */
export function keySections(report: StatsReport): Section[] {
  const expiry = (left: number): string => (left < 0 ? 'past' : formatDuration(left));
  const identity: Field<KeyStats>[] = [
    word('Key', ({ key }) => displayName(key), 'name'),
    amount('DB', ({ db }) => (report.databases.length > 1 ? db : undefined), String),
    word('Type', ({ type, moduleType }) => moduleType ?? type),
  ];
  const memory = amount<KeyStats>('Memory', ({ estimatedMemory }) => estimatedMemory, formatSize);
  const details: Field<KeyStats>[] = [
    extra(word('Encoding', ({ encoding }) => encoding)),
    amount('Length', ({ length }) => length),
    extra(amount('Expires in', ({ expireAt }) => (expireAt === undefined ? undefined : expireAt - report.now), expiry)),
    amount('In file', ({ fileSize }) => fileSize, formatSize),
  ];
  const part = share<KeyStats>(({ estimatedMemory }) => estimatedMemory, report.estimatedMemory);
  const frequency = amount<KeyStats>('Frequency', (key) => key.frequency);
  const idle = amount<KeyStats>(
    'Idle for',
    (key) => key.idleSeconds,
    (seconds) => formatDuration(1000 * seconds),
  );
  return [
    section('Biggest keys', report.biggest, [...identity, ...details, memory, extra(part)], KEY_MEMORY),
    section('Hottest keys', report.hottest, [...identity, memory, frequency]),
    section('Idlest keys', report.idlest, [...identity, memory, idle]),
  ];
}

/** Commands by name, and the most written keys. */
export function logSections({ commands, byName, mostWritten, writesError }: LogStats): Section[] {
  const hasDatabases = mostWritten.some(({ db }) => db !== 0);
  const folded = `Rarely written keys were folded, so a count may be short by up to ${plural(writesError, 'write')}.`;
  return [
    section('Commands', byName, [
      word('Command', ({ name }) => displayName(name), 'name'),
      amount('In file', ({ fileSize }) => fileSize, formatSize),
      amount('Count', ({ count }) => count),
      share(({ count }) => count, commands),
    ]),
    section(
      'Most written keys',
      mostWritten,
      [
        word('Key', ({ key }) => displayName(key), 'name'),
        amount('DB', ({ db }) => (hasDatabases ? db : undefined), String),
        amount('Writes', ({ writes }) => writes),
      ],
      writesError > 0 ? folded : undefined,
    ),
  ];
}

function tailOf(rest: KeyTotals[]): Group[] {
  if (rest.length === 0) return [];
  const sum = rest.reduce<Totals>((totals, more) => addTotals(totals, { fileSize: 0, ...more }), noTotals());
  return [{ ...sum, fileSize: rest[0].fileSize === undefined ? undefined : sum.fileSize, label: '(other)' }];
}

/** The rows under a prefix, of which each level shows half as many as the one above. */
function prefixRows({ children, other }: PrefixStats, most: number, least: number, indent?: string): Group[] {
  const listed = children.length === most + 1 && !other ? children : children.slice(0, most);
  const tail = tailOf([...children.slice(listed.length), ...(other ? [other] : [])]);
  const branch = (isLast: boolean): string => (indent === undefined ? '' : indent + (isLast ? '└ ' : '├ '));
  const rows = listed.flatMap((child, index) => {
    const isLast = index === listed.length - 1 && tail.length === 0;
    const row = { ...child, label: branch(isLast) + displayName(child.prefix) };
    if (child.estimatedMemory < least || child.children.length === 0) return [row];
    const below = indent === undefined ? '' : indent + (isLast ? '  ' : '│ ');
    return [row, ...prefixRows(child, Math.max(most >> 1, 2), least, below)];
  });
  return [...rows, ...tail.map((row) => ({ ...row, label: branch(true) + row.label }))];
}

/** The tree, with `top` prefixes at its first level. */
export function prefixSection(report: StatsReport, top: number): Section {
  const rows = prefixRows(report.prefixes, top, LEAST_OPENED * report.estimatedMemory);
  return groupSection('Prefixes', 'Prefix', rows, report, prefixNote(report));
}

function prefixNote({ prefixError }: StatsReport): string | undefined {
  if (prefixError === 0) return undefined;
  return `There were too many prefixes to count each, so the smallest were folded into (other), and one that is shown may be short by up to ${formatSize(prefixError)}.`;
}

/** False for a log that has no base snapshot and was not replayed. */
export function knowsKeys({ keys, log }: StatsReport): boolean {
  return keys > 0 || log?.replayed !== false;
}

/** What the reader must know before trusting the figures. */
export function caveats(report: StatsReport): string[] {
  const { verdict, targetAssumed, target, keys, expiries, log, repeatedKeys, growth } = report;
  const { past } = expiries;
  return [
    verdict !== 'sound' && 'The figures cover only what could be read.',
    ...(growth?.warnings ?? []),
    Boolean(repeatedKeys) && 'Some keys are in several shards, and every copy is counted.',
    log?.replayed === false &&
      `The log was not replayed, so ${keys > 0 ? 'keys and memory are those of its base snapshot' : 'its keys and memory are unknown'}.`,
    targetAssumed &&
      keys > 0 &&
      `The input does not name its server, so ${target} is assumed; --target chooses another.`,
    past.keys > 0 &&
      `${plural(past.keys, 'expired key is', 'expired keys are')} counted (${formatSize(past.estimatedMemory)}); --skip-expired leaves such keys out.`,
  ].filter((caveat) => caveat !== false);
}

export const NO_TIMELINE = 'The log has no timestamps (aof-timestamp-enabled), so writes over time are unknown.';
