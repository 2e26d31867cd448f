/** The growth since a baseline as titled tables, like those of sections.ts. */
import { grouped, printable } from '../../bytes/text.js';
import { formatSize } from '../../bytes/units.js';
import { addGrowth, noGrowth, swingOf } from './growth.js';
import type { Growth, GrowthStats, KeyGrowth, PrefixGrowth } from './growth-report.js';
import type { StatsReport } from './report.js';
import {
  amount,
  displayName,
  extra,
  type Field,
  formatShare,
  KEY_MEMORY,
  LEAST_OPENED,
  type Section,
  section,
  word,
} from './sections.js';

function signed(format: (amount: number) => string): (change: number) => string {
  return (change) => (change === 0 ? '0' : (change > 0 ? '+' : '-') + format(Math.abs(change)));
}

export const signedSize = signed(formatSize);
const signedCount = signed(grouped);

/** `+12.5%`. Undefined if there was nothing before, or next to nothing has changed. */
export function relativeChange({ change, baselineMemory }: Growth): string | undefined {
  const share = change / baselineMemory;
  return Number.isFinite(share) && Math.abs(share) >= 0.001 ? signed(formatShare)(share) : undefined;
}

/** Its bars are in proportion to the largest change among the rows. */
function changeField<Row extends { change: number }>(rows: readonly Row[]): Field<Row> {
  const largest = rows.reduce((most, { change }) => Math.max(most, Math.abs(change)), 1);
  return [{ title: 'Growth', kind: 'share' }, ({ change }) => ({ text: signedSize(change), value: change / largest })];
}

const uncompared = (keyError: number): string =>
  `Only the biggest keys were compared, so one of up to ${formatSize(keyError)} may have grown unseen.`;

type Row = Growth & { label: string };

/** The `most` children that have changed most, by growth. Each level shows half as many as the one above. */
function prefixRows({ children, other }: PrefixGrowth, most: number, least: number, indent?: string): Row[] {
  const chosen = new Set(children.toSorted((a, b) => swingOf(b) - swingOf(a)).slice(0, most));
  const rest = [...children.filter((child) => !chosen.has(child)), ...(other ? [other] : [])];
  const tail = rest.reduce((sum, one) => addGrowth(sum, one), noGrowth());
  const listed = children.filter((child) => chosen.has(child));
  const hasTail = rest.length > 0;
  const branch = (isLast: boolean): string => (indent === undefined ? '' : indent + (isLast ? '└ ' : '├ '));
  const rows = listed.flatMap((child, index) => {
    const isLast = index === listed.length - 1 && !hasTail;
    const row = { ...child, label: branch(isLast) + displayName(child.prefix) };
    if (swingOf(child) < least) return [row];
    const below = indent === undefined ? '' : indent + (isLast ? '  ' : '│ ');
    return [row, ...prefixRows(child, Math.max(most >> 1, 2), least, below)];
  });
  return hasTail ? [...rows, { ...tail, label: `${branch(true)}(other)` }] : rows;
}

function prefixSection(growth: GrowthStats, top: number): Section {
  const { prefixes, prefixError, grown, keyError } = growth;
  const swing = swingOf(prefixes);
  const rows = swing === 0 ? [] : prefixRows(prefixes, top, LEAST_OPENED * swing);
  const tables = addGrowth({ ...growth }, prefixes, -1);
  if (tables.change !== 0) rows.push({ ...tables, label: '(key tables)' });
  const fields: Field<Row>[] = [
    word('Prefix', ({ label }) => label, 'name'),
    amount(
      '± Keys',
      ({ keys, baselineKeys }) => (keys + baselineKeys > 0 ? keys - baselineKeys : undefined),
      signedCount,
    ),
    amount('Before', ({ baselineMemory }) => baselineMemory, formatSize),
    amount('Now', ({ estimatedMemory }) => estimatedMemory, formatSize),
    changeField(rows),
  ];
  const note = `There were too many prefixes to count each, so a figure may be off by up to ${formatSize(prefixError)}, and smaller changes are in (other).`;
  // An empty list of keys is not shown, and neither is its note.
  const notes = [prefixError > 0 && note, grown.length === 0 && keyError > 0 && uncompared(keyError)];
  return section('Growth by prefix', rows, fields, notes.filter(Boolean).join(' '));
}

function keySection({ grown, keyError }: GrowthStats, top: number, hasDatabases: boolean): Section {
  const rows = grown.slice(0, top);
  const fields: Field<KeyGrowth>[] = [
    word('Key', ({ key }) => displayName(key), 'name'),
    amount('DB', ({ db }) => (hasDatabases ? db : undefined), String),
    word('Type', ({ type, moduleType }) => moduleType ?? type),
    extra(amount('Length before', ({ baselineLength }) => baselineLength)),
    extra(amount('Length now', ({ length }) => length)),
    [
      { title: 'Before', kind: 'number' },
      ({ baselineMemory: value = 0 }) => ({ text: value === 0 ? 'new' : formatSize(value), value }),
    ],
    amount('Now', ({ estimatedMemory }) => estimatedMemory, formatSize),
    changeField(rows),
  ];
  const isShort = keyError > 0 && (rows[top - 1]?.change ?? 0) < keyError;
  return section('Growth by key', rows, fields, isShort ? `${KEY_MEMORY} ${uncompared(keyError)}` : KEY_MEMORY);
}

/** `prefixes` and `keys` are how many rows each list has at its first level. */
export function growthSections({ growth, databases }: StatsReport, prefixes: number, keys: number): Section[] {
  return growth ? [prefixSection(growth, prefixes), keySection(growth, keys, databases.length > 1)] : [];
}

/** `against monday.rdb: +1.2 MiB (+12.5%), +300 keys`. */
export function describeGrowth(growth: GrowthStats): string {
  const { change, keys, baselineKeys, baseline } = growth;
  const share = relativeChange(growth);
  const memory = change === 0 ? 'the same memory' : signedSize(change) + (share ? ` (${share})` : '');
  const more = keys - baselineKeys;
  const count = more === 0 ? 'as many keys' : `${signedCount(more)} ${Math.abs(more) === 1 ? 'key' : 'keys'}`;
  return `against ${printable(baseline)}: ${memory}, ${count}`;
}
