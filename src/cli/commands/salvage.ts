/** `rdbkit salvage`: the account of what was repaired, lost and assumed. */

import { printable } from '../../bytes/text.js';
import { type SalvageReport, salvage } from '../../commands/salvage.js';
import { RdbkitError } from '../../model/error.js';
import { defineCommand, EXIT } from '../command.js';
import { holdings, renderLists, summarise } from '../render/account.js';
import { paragraph, style } from '../render/layout.js';
import { remarksOnReplacing, renderPlacement } from '../render/placement.js';

const HEADLINES = {
  sound: style.green.bold('sound, and copied as it is'),
  repaired: style.green.bold('repaired'),
  salvaged: style.yellow.bold('salvaged'),
};

function render(report: SalvageReport, columns: number): string[] {
  const { path, kind, output, outcome } = report;
  const summary = [
    `Wrote ${output}, with ${holdings(report) || 'no data'}. The input is unchanged.`,
    ...summarise(report),
    ...remarksOnReplacing(path, report),
  ];
  return [
    `${printable(path)}: ${HEADLINES[outcome]}`,
    ...summary.flatMap((text) => paragraph(printable(text), columns, '  ')),
    ...renderLists(report, kind, columns),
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
