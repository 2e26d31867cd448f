/** `rdbkit salvage`: the account of what was repaired, lost and assumed. */

import { fromText, grouped, plural, printable, quote } from '../../bytes/text.js';
import { type SalvageReport, salvage } from '../../commands/salvage.js';
import { RdbkitError } from '../../model/error.js';
import type { SalvageGap, SalvageKey, SalvageLists, SalvageNote } from '../../repair/account.js';
import { defineCommand, EXIT } from '../command.js';
import { paragraph, style } from '../render/layout.js';
import { remarksOnReplacing, renderPlacement } from '../render/placement.js';

const MOST_SHOWN = 10;

const HEADLINES = {
  sound: style.green.bold('sound, and copied as it is'),
  repaired: style.green.bold('repaired'),
  salvaged: style.yellow.bold('salvaged'),
};

/** "3 keys and 1 command", without what there is none of. */
function holdings({ keys, commands }: { keys: number; commands: number }): string {
  const counts = [keys > 0 && plural(keys, 'key'), commands > 0 && plural(commands, 'command')];
  return counts.filter(Boolean).join(' and ');
}

function comparison({ truncation }: SalvageReport): string[] {
  const saved = truncation && holdings(truncation);
  if (!saved) return [];
  return [
    `A cut at the first fault (${truncation.file}, offset ${grouped(truncation.offset)}) would have lost ${saved} more.`,
  ];
}

function render(report: SalvageReport, columns: number): string[] {
  const { path, kind, output, outcome, missingKeys, totals } = report;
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

  const summary = [
    `Wrote ${output}, with ${holdings(report) || 'no data'}. The input is unchanged.`,
    ...(missingKeys > 0
      ? [`By the snapshot's own count, ${plural(missingKeys, 'more key is', 'more keys are')} gone, name and all.`]
      : []),
    ...comparison(report),
    ...remarksOnReplacing(path, report),
  ];
  return [
    `${printable(path)}: ${HEADLINES[outcome]}`,
    ...summary.flatMap((text) => paragraph(printable(text), columns, '  ')),
    ...section('Repaired', 'repairs', note),
    ...section('Left out', 'gaps', gap),
    ...section('Keys that are lost, or lost a write', 'lostKeys', key),
    ...section('Keys that were kept and may be wrong', 'doubtfulKeys', key),
    ...section('Keys that later commands built on, and so may be wrong', 'touchedKeys', key),
    ...section('Assumed', 'assumptions', note),
    ...renderPlacement(path, output, kind, columns),
  ];
}

export const command = defineCommand('salvage', {
  operands: ['path'],
  summary: 'Recover all that can be from a file damaged anywhere',
  examples: [
    ['salvage dump.rdb -o dump.salvaged.rdb', 'Heal a snapshot, or keep every key that is whole'],
    [
      'salvage appendonlydir -o salvaged --json > account.json',
      'Repair any part and the manifest, and keep the account',
    ],
    ['salvage backup.rdb.gz -o dump.rdb', 'What came before the cut in an unfinished upload'],
  ],
  async run([path], { output, ...options }, terminal) {
    if (output === undefined) {
      const remedy = 'Add -o OUT.';
      throw new RdbkitError('usage', 'salvage never changes its input, so it needs an output.', { remedy });
    }
    await terminal.report(await salvage(path, { ...options, output }), options.json, render);
    return EXIT.OK;
  },
});
