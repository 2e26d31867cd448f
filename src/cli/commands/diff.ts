/** `rdbkit diff`: the differences as text, as JSON or as commands. */

import { fromText, grouped, plural, printable, quote } from '../../bytes/text.js';
import { formatSize, formatTime } from '../../bytes/units.js';
import { diff } from '../../commands/diff.js';
import type {
  DiffCounts,
  DiffReport,
  ElementDifference,
  ElementState,
  KeyDifference,
  ListedKey,
  Time,
} from '../../report/diff/report.js';
import { defineCommand, EXIT } from '../command.js';
import { style, table } from '../render/layout.js';
import { ignoreClosedPipe, jsonLine, type Terminal } from '../terminal.js';

const LISTED_KEYS = 20;
const KEYS_PER_WRITE = 256;
const MOST_ELEMENTS = 8;
const SHOWN_BYTES = 32;
const LEAST_SHOWN_SIZE = 1024;
/** Keys that differ only near their ends are common, so a key is shown whole even if it needs a second line. */
const KEY_BYTES = 256;
const PIPE_COLUMNS = 80;
const COLUMNS = ['added', 'removed', 'changed', 'same'] as const;
const MARKS = { added: ['+', style.green], removed: ['-', style.red], changed: ['~', style.yellow] } as const;

const marked = (change: KeyDifference['change'], text: string): string =>
  MARKS[change][1](`${MARKS[change][0]} ${text}`);
const expiry = (time: Time | undefined): string => (time === undefined ? 'never' : formatTime(BigInt(time)));

/** Quoted, and cut so that with its escapes it takes about `width` columns. */
function clipped(bytes: Buffer, width: number): string {
  let limit = width;
  while (quote(bytes, limit).length > width + 3) limit--;
  return quote(bytes, limit);
}

/** Two long values are shown from just before their first difference. */
function sharedStart({ before, after }: ElementDifference): number {
  if (typeof before?.value !== 'string' || typeof after?.value !== 'string' || before.value === after.value) return 0;
  const [a, b] = [fromText(before.value), fromText(after.value)];
  let at = 0;
  while (at < a.length && a[at] === b[at]) at++;
  if (quote(a.subarray(0, at), SHOWN_BYTES).length < SHOWN_BYTES - 4) return 0;
  for (at -= 6; at > 0 && (a[at] & 0xc0) === 0x80;) at--;
  return at;
}

function renderState(element: ElementDifference, { value, expireAt }: ElementState): string {
  const words: string[] = [];
  if (Array.isArray(value))
    words.push(...value.slice(0, 4).map((text) => clipped(fromText(text), 12)), ...(value.length > 4 ? ['…'] : []));
  else if (typeof value === 'string' && ['value', 'position', 'field', 'index'].includes(element.kind)) {
    const from = sharedStart(element);
    words.push((from > 0 ? '…' : '') + clipped(fromText(value).subarray(from), SHOWN_BYTES));
  } else if (typeof value === 'string' && ['path', 'element', 'label'].includes(element.kind)) {
    // These are JSON or the like, and have their own quotes.
    const from = sharedStart(element);
    const rest = from > 0 ? `…${fromText(value).subarray(from)}` : value;
    words.push(printable(rest.length > SHOWN_BYTES ? `${rest.slice(0, SHOWN_BYTES).toWellFormed()}…` : rest));
  } else if (value !== undefined) words.push(printable(String(value)));
  if (element.before?.expireAt !== element.after?.expireAt) words.push(`(expires ${expiry(expireAt)})`);
  return words.join(' ');
}

function renderElement(element: ElementDifference, columns: number): string[] {
  const { kind, name, before, after } = element;
  const shownName =
    kind === 'field' || kind === 'member' ? clipped(fromText(String(name)), SHOWN_BYTES) : printable(String(name));
  const label = name === undefined ? kind : kind === 'property' ? shownName : `${kind} ${shownName}`;
  const states = [before, after].flatMap((state) => (state && renderState(element, state)) || []);
  const change = !before ? 'added' : !after ? 'removed' : 'changed';
  const line = states.length > 0 ? `${label}: ${states.join(' → ')}` : label;
  if (states.length === 0 || line.length + 6 <= columns) return [`    ${marked(change, line)}`];
  const below = states.length === 1 ? states : [marked('removed', states[0]), marked('added', states[1])];
  return [`    ${marked(change, `${label}:`)}`, ...below.map((state) => `        ${state}`)];
}

function renderKey(listed: ListedKey, columns: number): string[] {
  const { change, db, key, before, after, size, elements = [], elementCount } = listed;
  const amount = change === 'changed' ? `, about ${formatSize(size)} differ` : `, ${formatSize(size)}`;
  const types = [...new Set([before?.type, after?.type].filter(Boolean))].join(' → ');
  const lines = [
    `${marked(change, `db${db} ${quote(fromText(key), KEY_BYTES)}`)} ${style.dim(size < LEAST_SHOWN_SIZE ? types : types + amount)}`,
  ];
  if (before && after && before.expireAt !== after.expireAt) {
    lines.push(`    ${marked('changed', `expires: ${expiry(before.expireAt)} → ${expiry(after.expireAt)}`)}`);
  }
  lines.push(...elements.slice(0, MOST_ELEMENTS).flatMap((element) => renderElement(element, columns)));
  const { least, isExact } = elementCount ?? { least: elements.length, isExact: true };
  if (least > MOST_ELEMENTS)
    lines.push(style.dim(`    … and ${isExact ? '' : 'at least '}${grouped(least - MOST_ELEMENTS)} more`));
  return lines;
}

function render({ equal, summary, types, keys, others }: DiffReport, columns: number): string[] {
  if (equal) return [`${style.green.bold('equal')}: ${plural(summary.same, 'key')}`];
  const row = (name: string, counts: DiffCounts): string[] => [
    name,
    ...COLUMNS.map((column) => grouped(counts[column])),
  ];
  const rows = Object.entries(types)
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(([type, counts]) => row(type, counts));
  const differing = summary.added + summary.removed + summary.changed;
  const unlisted = differing - keys.length;
  const totals = [plural(differing, 'key')];
  if (others.length > 0)
    totals.push(plural(others.length, 'library or module command', 'libraries or module commands'));
  return [
    ...others.map(({ change, type, name }) => marked(change, `${type} ${quote(name, 60)}`)),
    ...keys.flatMap((key) => renderKey(key as ListedKey, columns === Infinity ? PIPE_COLUMNS : columns)),
    ...(unlisted > 0 ? [style.dim(`… and ${plural(unlisted, 'more key')}; --limit or --json shows them`)] : []),
    '',
    ...table([['type', ...COLUMNS].map((text) => style.bold(text)), ...rows, row('all keys', summary)], 'lrrrr'),
    '',
    `${style.red.bold('different')}: ${totals.join(', ')}`,
  ];
}

/** One JSON object with a key on each line, written in pieces since it may be longer than a string can be. */
async function printJson({ keys, ...rest }: DiffReport, terminal: Terminal): Promise<void> {
  await terminal.print(`${jsonLine(rest).slice(0, -1)},"keys":[${keys.length === 0 ? ']}' : ''}`);
  for (let from = 0; from < keys.length; from += KEYS_PER_WRITE) {
    const lines = keys.slice(from, from + KEYS_PER_WRITE).map(jsonLine);
    await terminal.print(lines.join(',\n') + (from + KEYS_PER_WRITE < keys.length ? ',' : ']}'));
  }
}

export const command = defineCommand('diff', {
  operands: ['a', 'b'],
  lastOptionalWith: ['until-time', 'until-offset', 'skip-command', 'skip-offset'],
  summary: 'Show how two datasets differ',
  examples: [
    ['diff yesterday.rdb.gz appendonlydir', 'What has changed since the backup'],
    ["diff appendonlydir --until-time '10 minutes ago'", 'A log alone: what its last ten minutes changed'],
    ['diff primary.rdb replica.rdb --expiry-tolerance 2s', 'Whether a replica matches'],
    ['diff now.rdb backup.rdb --format resp | redis-cli --pipe', 'Roll a server back to a backup'],
  ],
  async run([before, after], options, terminal) {
    const format = options.json ? 'json' : (options.format ?? 'text');
    const limit = options.limit ?? (format === 'text' ? LISTED_KEYS : undefined);
    const patch = format === 'resp' ? terminal.forBytes() : undefined;
    const report = await diff(before, after, { ...options, limit, patch, isListing: format === 'text' }).catch(
      ignoreClosedPipe,
    );
    // A closed pipe can only have cut off a patch, and only datasets that differ have one.
    if (!report) return EXIT.FAULT;
    if (format === 'json') await printJson(report, terminal);
    else if (format === 'text') await terminal.print(render(report, terminal.columns));
    return report.equal ? EXIT.OK : EXIT.FAULT;
  },
});
