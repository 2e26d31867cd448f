/** `rdbkit info`: a list of facts, and tables of the databases and the parts. */

import { grouped, plural, printable } from '../../bytes/text.js';
import { formatDuration, formatSize, formatTime } from '../../bytes/units.js';
import { type InfoReport, info } from '../../commands/info.js';
import { FORK_NAMES } from '../../formats/forks/identify.js';
import { advisedWithConfig, defineCommand, EXIT_BY_VERDICT } from '../command.js';
import {
  describeStartup,
  isNothing,
  KIND_NAMES,
  renderFindings,
  renderSideCopies,
  renderVerdict,
} from '../render/findings.js';
import { paragraph, style, table } from '../render/layout.js';

const TOP_COMMANDS = 8;
/** These have rows of their own. */
const EXPLAINED_AUX = new Set([
  'redis-ver',
  'valkey-ver',
  'df-ver',
  'ctime',
  'keydb-subexpire-key',
  'keydb-subexpire-when',
]);
const WRITERS = { redis: 'Redis', valkey: 'Valkey', ...FORK_NAMES };
const CHECKSUMS = { valid: 'valid', wrong: 'WRONG', absent: 'none (saved without one)' };

const counts = (entries: [string, number | undefined][]): string =>
  entries.map(([name, count = 0]) => `${name}\u00a0${grouped(count)}`).join(', ');

const hasSnapshot = ({ header, shards = [] }: InfoReport): boolean => header !== undefined || shards.some(hasSnapshot);

function facts(report: InfoReport, now: number): [name: string, value: string | undefined | false][] {
  const { createdAt, firstTime, lastTime, kind, server, shards } = report;
  const exists = !isNothing(report);
  const commands = Object.entries(report.commandsByName);
  const rest = commands.length > TOP_COMMANDS ? `, and ${commands.length - TOP_COMMANDS} more` : '';
  const writers = (shards ?? [report]).flatMap(({ writer }) =>
    writer ? `${WRITERS[writer.product]} ${writer.version}`.trim() : [],
  );
  const isLog = kind !== 'rdb' && kind !== 'unknown';
  return [
    ['server', server && describeStartup(server)],
    ['at risk', server?.crashLoss.description],
    ['kind', exists && [...new Set((shards ?? [report]).map((one) => KIND_NAMES[one.kind]))].join(', ')],
    ['shards', shards && grouped(shards.length)],
    ['size', exists && formatSize(report.size) + (report.size < 1024 ? '' : ` (${plural(report.size, 'byte')})`)],
    ['format', report.header && `${report.header} (RDB version ${report.version})`],
    ['writer', [...new Set(writers)].join(', ')],
    [
      shards ? 'oldest' : 'created',
      createdAt !== undefined &&
        formatTime(createdAt) + (createdAt <= now ? ` (${formatDuration(now - createdAt)} ago)` : ''),
    ],
    ['checksum', report.checksum && CHECKSUMS[report.checksum]],
    [
      isLog ? 'base keys' : 'keys',
      hasSnapshot(report) &&
        grouped(report.keys) + (report.keys > 0 ? `: ${counts(Object.entries(report.types))}` : ''),
    ],
    ['functions', report.functions.join(', ')],
    ['modules', report.modules.join(', ')],
    [
      'commands',
      isLog &&
        grouped(report.commands) + (commands.length > 0 ? `: ${counts(commands.slice(0, TOP_COMMANDS))}${rest}` : ''),
    ],
    [
      'time span',
      isLog &&
        (firstTime === undefined || lastTime === undefined
          ? 'unknown (no timestamps)'
          : `${formatTime(firstTime)} to ${formatTime(lastTime)} (${formatDuration(lastTime - firstTime)})`),
    ],
    ...Object.entries(report.aux).filter(([name]) => !EXPLAINED_AUX.has(name)),
  ];
}

/** Names and values, the values wrapped to fit. */
function renderFacts(rows: [name: string, value: string | undefined | false][], columns: number): string[] {
  const shown = rows.flatMap(([name, value]) => (value ? [[printable(name), printable(value)]] : []));
  const width = Math.min(columns, 100) - 4 - Math.max(...shown.map(([name]) => name.length));
  const wrap = (value: string): string => paragraph(value, width).join('\n').replaceAll('\u00a0', ' ');
  return table(
    shown.map(([name, value]) => [style.dim(name), wrap(value)]),
    'll',
    '  ',
  );
}

function section(heading: string[], rows: string[][], align: string): string[] {
  return rows.length === 0 ? [] : ['', ...table([heading.map((text) => style.bold(text)), ...rows], align, '  ')];
}

/** The path goes last, where a long one can run on without breaking the columns. */
function renderShards({ kind, shards = [] }: InfoReport): string[] {
  const isLog = kind !== 'rdb';
  const rows = shards.map(({ path, size, keys, commands, createdAt, verdict }) => [
    formatSize(size),
    grouped(keys),
    ...(isLog ? [grouped(commands)] : []),
    createdAt === undefined ? '-' : formatTime(createdAt),
    printable(path) + (verdict === 'sound' ? '' : ` (${renderVerdict(verdict)})`),
  ]);
  const counts = isLog ? ['base keys', 'commands'] : ['keys'];
  return section(['size', ...counts, 'created', 'shard'], rows, 'r'.repeat(1 + counts.length));
}

function render(report: InfoReport, columns: number, now: number): string[] {
  const databaseColumns = (['keys', 'expiring', 'expired', 'commands'] as const).filter((name) =>
    name === 'commands' ? report.kind !== 'rdb' : hasSnapshot(report),
  );
  const databases = report.databases.map((database) => [
    String(database.db),
    ...databaseColumns.map((name) => grouped(database[name])),
  ]);
  const parts = report.parts.map(({ name, size, snapshotSize, commands }) => [
    printable(name),
    formatSize(size),
    snapshotSize > 0 ? formatSize(snapshotSize) : '-',
    grouped(commands),
  ]);
  const hasParts = parts.length > 1 || report.kind === 'hybrid' || report.kind === 'multipart';
  return [
    `${printable(report.path)}: ${isNothing(report) ? 'nothing to load' : renderVerdict(report.verdict)}`,
    '',
    ...renderFacts(facts(report, now), columns),
    ...section(['db', ...databaseColumns], databases, 'rrrrr'),
    ...(report.shards
      ? renderShards(report)
      : section(['part', 'size', 'snapshot', 'commands'], hasParts ? parts : [], 'lrrr')),
    ...(report.sideCopies ? ['', ...renderSideCopies(report.sideCopies)] : []),
    ...renderFindings(report.findings, columns),
  ];
}

export const command = defineCommand('info', {
  operands: ['path..'],
  summary: 'Show what it is, who wrote it and what it holds',
  examples: [
    ['info dump.rdb', 'Version, writer, age, and keys by database and type'],
    ['info shards/*.rdb', 'Totals for a cluster, and a row for each shard'],
    ['info --config /etc/redis/redis.conf', 'What that server would load, and what a crash can lose'],
  ],
  async run(paths, options, terminal) {
    const { now = Date.now(), json, config } = options;
    const report = advisedWithConfig(await info(paths, { ...options, now }), config);
    await terminal.report(report, json, () => render(report, terminal.columns, now));
    return EXIT_BY_VERDICT[report.verdict];
  },
});
