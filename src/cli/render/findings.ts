/** What the reports of several commands share: verdicts, findings, and descriptions of an input. */
import { grouped, plural, printable } from '../../bytes/text.js';
import { formatSize } from '../../bytes/units.js';
import type { Startup } from '../../load/config/startup.js';
import type { InputKind } from '../../load/input/input.js';
import type { Verdict } from '../../load/inspect.js';
import { type Finding, isError } from '../../model/finding.js';
import type { SideCopy } from '../../write/side-copies.js';
import { paragraph, renderNext, style } from './layout.js';

const MOST_SIDE_COPIES = 5;

export const KIND_NAMES: Record<InputKind, string> = {
  rdb: 'snapshot (RDB)',
  aof: 'log (AOF)',
  hybrid: 'log with a snapshot (hybrid AOF)',
  multipart: 'multi-part log (AOF)',
  unknown: 'unknown kind of file',
};

/** "snapshot (RDB), 8.7 KiB, 223 keys". A log is not replayed for this, so its keys are only those of its base. */
export function describeContent(
  kind: InputKind,
  { size, keys, commands }: Record<'size' | 'keys' | 'commands', number>,
): string {
  const facts = [KIND_NAMES[kind], formatSize(size)];
  if (keys > 0 || kind === 'rdb') facts.push(plural(keys, kind === 'rdb' || kind === 'unknown' ? 'key' : 'base key'));
  if (kind !== 'rdb' && kind !== 'unknown') facts.push(plural(commands, 'command'));
  return facts.join(', ');
}

export function renderVerdict(verdict: Verdict): string {
  return { sound: style.green, damaged: style.red, unsupported: style.yellow }[verdict].bold(verdict);
}

/** Only under --config: a directory in which that server finds no file is no fault in the data. */
export function isNothing({ kind, verdict }: { kind: InputKind; verdict: Verdict }): boolean {
  return kind === 'unknown' && verdict === 'sound';
}

/** Completes "the server…". */
export function describeStartup({ starts, loads }: Startup): string {
  if (starts === false) return 'would not start';
  if (starts === null) return 'may or may not start';
  return loads === null ? 'would start empty' : `would start, and load ${loads}`;
}

export const describeUnjudged = (doubts: readonly string[] = []): string[] =>
  doubts.map((doubt) => `Not judged: ${doubt}.`);

/** The newest few, each on a line that is never wrapped. */
export function renderSideCopies(copies: readonly SideCopy[] = []): string[] {
  const shown = copies.filter(({ hasGrown }, index) => hasGrown || index >= copies.length - MOST_SIDE_COPIES);
  const total = formatSize(copies.reduce((sum, { size }) => sum + size, 0));
  const lines = shown.map(
    ({ path, size, hasGrown }) =>
      `  side copy: ${printable(path)} (${formatSize(size)}${hasGrown ? ', has grown' : ''})`,
  );
  if (shown.length === copies.length) return lines;
  return [...lines, `  and ${copies.length - shown.length} older, ${total} in all; --keep-old N bounds them`];
}

/** These are about a whole input, so naming a place in it would mislead. */
function locate({ code, file, offset }: Pick<Finding, 'code' | 'file' | 'offset'>): string {
  return /^(?:policy|side-copy)-/.test(code) ? '' : `${printable(file)}, offset ${grouped(offset)} `;
}

/** Each finding, and then what to do. The advice for errors, if there are any, displaces that for warnings. */
export function renderFindings(findings: readonly Finding[], columns: number): string[] {
  if (findings.length === 0) return [];
  const lines = findings.flatMap(({ severity, code, file, offset, message }) => [
    '',
    `${(severity === 'error' ? style.red : style.yellow).bold(severity)} ${locate({ code, file, offset })}${style.dim(`[${code}]`)}`,
    ...paragraph(printable(message), columns, '  '),
  ]);
  const urgent = findings.some(isError) ? findings.filter(isError) : findings;
  const remedies = new Set(urgent.map(({ remedy }) => remedy));
  return [...lines, '', ...[...remedies].flatMap((remedy) => renderNext(remedy, columns))];
}
