/** The account that `salvage` and `repair` give of what was repaired, lost and assumed. */
import { fromText, grouped, plural, printable, quote } from '../../bytes/text.js';
import type { SalvageAccount } from '../../commands/salvage.js';
import type { InputKind } from '../../load/input/input.js';
import type { SalvageGap, SalvageKey, SalvageLists, SalvageNote } from '../../repair/account.js';
import { renderFilled } from './filled.js';
import { paragraph, style } from './layout.js';

const MOST_SHOWN = 10;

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
  const key = ({ db, key, reason }: SalvageKey): string => `${quote(fromText(key))} in database ${db}: ${reason}`;
  const gap = ({ file, start, end, reason }: SalvageGap): string =>
    start === end
      ? `${inFile(file)}offset ${grouped(start)}: ${reason}`
      : `${inFile(file)}offsets ${grouped(start)} to ${grouped(end)} (${plural(end - start, 'byte')}): ${reason}`;
  const item = (text: string): string[] =>
    paragraph(printable(text), columns, '    ').map((line, index) => (index === 0 ? line.slice(2) : line));
  const section = <Name extends keyof SalvageLists>(
    title: string,
    name: Name,
    describe: (one: SalvageLists[Name][number]) => string,
  ): string[] => {
    const list: SalvageLists[Name][number][] = report[name];
    if (list.length === 0) return [];
    const more = totals[name] > MOST_SHOWN ? [`  and ${grouped(totals[name] - MOST_SHOWN)} more; see --json`] : [];
    return ['', style.bold(title), ...list.slice(0, MOST_SHOWN).map(describe).flatMap(item), ...more];
  };
  const touched = `Later commands built on ${plural(totals.touchedKeys, 'key')}. Such a key is wrong only if what was lost had written to it; --json lists them.`;

  return [
    ...section('Repaired', 'repairs', note),
    ...section('Left out', 'gaps', gap),
    ...renderFilled(report.filledKeys ?? [], columns),
    ...section('Keys that are lost, or lost a write', 'lostKeys', key),
    ...section('Keys that were kept and may be wrong', 'doubtfulKeys', key),
    ...(totals.touchedKeys > 0 ? ['', ...paragraph(touched, columns, '')] : []),
    ...section('Assumed', 'assumptions', note),
  ];
}
