/** The account that `salvage` and `repair` give of what was repaired, lost and assumed. */
import { fromText, grouped, plural, printable, quote } from '../../bytes/text.js';
import type { SalvageAccount } from '../../commands/salvage.js';
import type { InputKind } from '../../load/input/input.js';
import type { SalvageGap, SalvageKey, SalvageLists, SalvageNote } from '../../repair/account.js';
import { renderFilled } from './filled.js';
import { paragraph, style } from './layout.js';

const MOST_SHOWN = 10;
/** Of keys that share a reason, this many are named, and the rest counted. */
const MOST_ALIKE = 3;

/** One item of a list, and how many of the list's entries it stands for. */
interface Item {
  text: string;
  count: number;
}

function keyItems(keys: readonly SalvageKey[]): Item[] {
  const groups: SalvageKey[][] = [];
  for (const key of keys) {
    const group = groups.at(-1);
    if (group?.[0].reason === key.reason && group[0].db === key.db) group.push(key);
    else groups.push([key]);
  }
  return groups
    .flatMap((group) => (group.length > MOST_ALIKE ? [group] : group.map((key) => [key])))
    .map((group) => {
      const [{ db, reason }] = group;
      const names = group.slice(0, MOST_ALIKE).map(({ key }) => quote(fromText(key)));
      const more = group.length > MOST_ALIKE ? ` and ${grouped(group.length - MOST_ALIKE)} more` : '';
      return {
        text: `${names.join(', ')}${more} in database ${db}${more && ', each'}: ${reason}`,
        count: group.length,
      };
    });
}

/** "3 keys and 1 command", without what there is none of. */
export function holdings({ keys, commands }: { keys: number; commands: number }): string {
  const counts = [keys > 0 && plural(keys, 'key'), commands > 0 && plural(commands, 'command')];
  return counts.filter(Boolean).join(' and ');
}

function comparison({ truncation }: SalvageAccount): string[] {
  const saved = truncation && holdings(truncation);
  if (!saved) return [];
  return [
    `A cut at the first fault (${truncation.file}, offset ${grouped(truncation.offset)}) would have lost ${saved} more.`,
  ];
}

/** Sentences for the head of a report. */
export function summarise(account: SalvageAccount): string[] {
  const { missingKeys, filledKeys } = account;
  const gone = `By the snapshot's own count, ${plural(missingKeys, 'more key is', 'more keys are')} gone, name and all.`;
  const filled = filledKeys ? ` That is before the ${plural(filledKeys.length, 'key')} that were filled in.` : '';
  return [...(missingKeys > 0 ? [gone + filled] : []), ...comparison(account)];
}

export function renderLists(report: SalvageAccount, kind: InputKind, columns: number): string[] {
  const { totals } = report;
  const inFile = (file: string): string => (kind === 'multipart' ? `${file}, ` : '');
  const note = ({ file, offset, message }: SalvageNote): string =>
    `${inFile(file)}offset ${grouped(offset)}: ${message}`;
  const gap = ({ file, start, end, reason }: SalvageGap): string =>
    start === end
      ? `${inFile(file)}offset ${grouped(start)}: ${reason}`
      : `${inFile(file)}offsets ${grouped(start)} to ${grouped(end)} (${plural(end - start, 'byte')}): ${reason}`;
  const item = (text: string): string[] =>
    paragraph(printable(text), columns, '    ').map((line, index) => (index === 0 ? line.slice(2) : line));
  const section = (title: string, name: keyof SalvageLists, items: Item[]): string[] => {
    if (items.length === 0) return [];
    const shown = items.slice(0, MOST_SHOWN);
    const rest = shown.reduce((left, { count }) => left - count, totals[name]);
    const more = rest > 0 ? [`  and ${grouped(rest)} more; see --json`] : [];
    return ['', style.bold(title), ...shown.flatMap(({ text }) => item(text)), ...more];
  };
  const single = (text: string): Item => ({ text, count: 1 });
  const touched = `Later commands built on ${plural(totals.touchedKeys, 'key')}. Such a key is wrong only if what was lost had written to it; --json lists them.`;

  return [
    ...section('Repaired', 'repairs', report.repairs.map(note).map(single)),
    ...section('Left out', 'gaps', report.gaps.map(gap).map(single)),
    ...renderFilled(report.filledKeys ?? [], columns),
    ...section('Keys that are lost, or lost a write', 'lostKeys', keyItems(report.lostKeys)),
    ...section('Keys that were kept and may be wrong', 'doubtfulKeys', keyItems(report.doubtfulKeys)),
    ...(totals.touchedKeys > 0 ? ['', ...paragraph(touched, columns, '')] : []),
    ...section('Assumed', 'assumptions', report.assumptions.map(note).map(single)),
  ];
}
