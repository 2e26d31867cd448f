/** `rdbkit stats`: the sections of the report as tables, with bars. */

import { plural, printable } from '../../bytes/text.js';
import { formatDuration, formatSize, formatTime } from '../../bytes/units.js';
import { stats } from '../../commands/stats.js';
import { describeGrowth, growthSections } from '../../report/stats/growth-sections.js';
import type { LogStats, StatsReport } from '../../report/stats/report.js';
import {
  type Cell,
  caveats,
  databaseSection,
  expirySection,
  keySections,
  knowsKeys,
  logSections,
  NO_TIMELINE,
  prefixSection,
  type Section,
  shardSection,
  typeSection,
} from '../../report/stats/sections.js';
import { advisedWithConfig, defineCommand, EXIT_BY_VERDICT } from '../command.js';
import { KIND_NAMES, renderFindings, renderVerdict } from '../render/findings.js';
import { paragraph, style, table } from '../render/layout.js';

const TOP_IN_TERMINAL = 10;
const BAR_WIDTH = 12;
const EIGHTHS = ' ▏▎▍▌▋▊▉';
const HEIGHTS = '▁▂▃▄▅▆▇█';
/** Prose is wrapped to this even in a pipe, so that it stays as narrow as the tables. */
const PROSE_WIDTH = 80;
const NARROWEST_NAME = 16;

function bar(share: number): string {
  if (share < 0) return style.dim('░'.repeat(Math.round(-share * BAR_WIDTH)));
  const eighths = Math.round(share * BAR_WIDTH * 8);
  return style.cyan(('█'.repeat(eighths >> 3) + EIGHTHS[eighths & 7]).trimEnd());
}

/** East Asian characters and emoji take two columns. */
const widthOf = (character: string): number => (character >= '\u2e80' ? 2 : 1);

/** Drops the middle, since names tend to differ at their ends. */
function shorten(text: string, width: number): string {
  const characters = [...text];
  let excess = characters.reduce((sum, character) => sum + widthOf(character), 0) - width;
  if (excess <= 0) return text;
  while (excess >= 0) excess -= widthOf(characters.splice(characters.length >> 1, 1)[0]);
  return characters.toSpliced((characters.length + 1) >> 1, 0, '…').join('');
}

/** Sections that have the same columns, as one grid, so that their figures line up. */
function renderSections(all: Section[], width: number): string[] {
  const sections = all.filter(({ rows }) => rows.length > 0);
  if (sections.length === 0) return [];
  const shown = sections[0].columns.flatMap((column, index) => (column.isExtra ? [] : [{ ...column, index }]));
  const hasBars = width >= PROSE_WIDTH && shown.some(({ kind }) => kind === 'share');
  const allRows = sections.flatMap(({ rows }) => rows);
  const taken = shown
    .slice(1)
    .map(({ title, index }) => 2 + allRows.reduce((most, row) => Math.max(most, row[index].text.length), title.length))
    .reduce((sum, columnWidth) => sum + columnWidth, hasBars ? 2 + BAR_WIDTH : 0);
  const render = ({ kind, index }: (typeof shown)[number], { text, value = 0 }: Cell): string[] => {
    if (index === 0) return [shorten(text, Math.max(width - taken, NARROWEST_NAME))];
    return kind === 'share' && hasBars ? [text, bar(value)] : [text];
  };
  const headings = [...shown.slice(1).map(({ title }) => style.dim(title)), ...(hasBars ? [''] : [])];
  const grid = sections.flatMap(({ title, rows }) => [
    [style.bold(title), ...headings],
    ...rows.map((row) => shown.flatMap((column) => render(column, row[column.index]))),
  ]);
  const lines = table(grid, shown.map(({ kind }) => (kind === 'number' || kind === 'share' ? 'r' : 'l')).join(''));
  return sections.flatMap(({ rows, note }) => ['', ...lines.splice(0, 1 + rows.length), ...remark(note, width)]);
}

function remark(text: string | undefined, width: number): string[] {
  return text ? paragraph(text, Math.min(width, PROSE_WIDTH)).map((line) => style.dim(line)) : [];
}

function renderTimeline({ timeline }: LogStats, width: number): string[] {
  if (!timeline) return ['', ...remark(NO_TIMELINE, width)];
  const merged = Math.ceil(timeline.writes.length / Math.min(width, PROSE_WIDTH));
  const steps = Array.from({ length: Math.ceil(timeline.writes.length / merged) }, (_, step) =>
    timeline.writes.slice(step * merged, (step + 1) * merged).reduce((sum, count) => sum + count),
  );
  const interval = merged * timeline.interval;
  const peak = Math.max(...steps);
  const line = steps.map((count) => (count === 0 ? ' ' : HEIGHTS[Math.ceil((count / peak) * HEIGHTS.length) - 1]));
  const span = `${formatTime(timeline.start)} to ${formatTime(timeline.start + steps.length * interval)}`;
  const busiest = formatTime(timeline.start + steps.indexOf(peak) * interval);
  return [
    '',
    `${style.bold('Writes over time')}  ${style.dim(span)}`,
    style.cyan(line.join('').trimEnd()),
    ...remark(
      `One column is ${formatDuration(interval)}. The peak is ${plural(peak, 'write')}, from ${busiest}.`,
      width,
    ),
  ];
}

function renderSummary(report: StatsReport, width: number): string[] {
  const { kind, size, keys, log, usedMemory, shards, growth } = report;
  const facts = [
    shards ? plural(shards.length, 'shard') : KIND_NAMES[kind],
    ...(size === undefined ? [] : [formatSize(size)]),
  ];
  if (knowsKeys(report)) facts.push(plural(keys, 'key'));
  if (log) facts.push(plural(log.commands, 'command'));
  const used = usedMemory === undefined ? '' : style.dim(` (its writer used ${formatSize(usedMemory)} in all)`);
  return [
    `${printable(report.path)}: ${renderVerdict(report.verdict)}`,
    `  ${facts.join(', ')}`,
    ...(keys > 0
      ? [`  about ${style.bold(formatSize(report.estimatedMemory))} of memory in ${report.target}${used}`]
      : []),
    ...(growth ? paragraph(describeGrowth(growth), width, '  ') : []),
    ...caveats(report).flatMap((caveat) => paragraph(caveat, Math.min(width, PROSE_WIDTH), '  ')),
  ];
}

/** With a baseline the question is what grew, and the other tables would scroll the answer away. */
function renderGrowth(report: StatsReport, top: number, width: number): string[] {
  return [
    ...renderSummary(report, width),
    ...growthSections(report, top, top).flatMap((section) => renderSections([section], width)),
    ...renderFindings(report.findings, width),
  ];
}

/** `top` is how many rows each list of keys, commands or prefixes has. */
export function renderStats(report: StatsReport, top: number, width: number): string[] {
  if (report.growth) return renderGrowth(report, top, width);
  const cut = (section: Section): Section => ({ ...section, rows: section.rows.slice(0, top) });
  const groups = [databaseSection(report), typeSection(report), prefixSection(report, top), expirySection(report)];
  const lists = [...keySections(report), ...(report.log ? logSections(report.log) : [])];
  return [
    ...renderSummary(report, width),
    ...renderSections([shardSection(report), ...groups], width),
    ...lists.flatMap((list) => renderSections([cut(list)], width)),
    ...(report.log?.commands ? renderTimeline(report.log, width) : []),
    ...renderFindings(report.findings, width),
  ];
}

export const command = defineCommand('stats', {
  operands: ['path..'],
  summary: 'Show where the memory goes: keys, prefixes, types, expiries',
  examples: [
    ['stats dump.rdb', 'Memory by type, prefix and key'],
    ['stats dump.rdb --html stats.html', 'The same as a page, with a treemap'],
    ['stats today.rdb --baseline yesterday.rdb', 'Which prefixes and keys have grown'],
    ['stats dump.rdb --target valkey-9.1', 'What it would take in another server'],
    ['stats shards/*.rdb', 'A whole cluster, with a row for each shard'],
    ['stats appendonlydir --no-replay', 'Which commands and keys fill a log'],
  ],
  async run(paths, options, terminal) {
    const { top = TOP_IN_TERMINAL, json, config } = options;
    const report = advisedWithConfig(await stats(paths, options), config);
    await terminal.report(report, json, () => renderStats(report, top, terminal.columns));
    return EXIT_BY_VERDICT[report.verdict];
  },
});
