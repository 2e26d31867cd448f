/** `rdbkit convert`: what was converted, merged or split. */
import { grouped, plural, printable } from '../../bytes/text.js';
import { formatSize } from '../../bytes/units.js';
import { type ConvertReport, convert } from '../../commands/convert.js';
import { formatSlots } from '../../formats/cluster-nodes.js';
import type { WrittenShard } from '../../write/rewrite/split.js';
import { defineCommand, EXIT } from '../command.js';
import { renderNext, style, table } from '../render/layout.js';
import { renderRewrite } from '../render/rewrite.js';

const MOST_RANGES_SHOWN = 2;

function renderShards(shards: readonly WrittenShard[]): string[] {
  const rows = shards.map(({ path, slots, keys, size }) => [
    slots.length > MOST_RANGES_SHOWN ? plural(slots.length, 'range') : formatSlots(slots).join(' '),
    grouped(keys),
    formatSize(size),
    printable(path),
  ]);
  return ['', ...table([['slots', 'keys', 'size', 'file'].map((text) => style.bold(text)), ...rows], 'lrrl', '  ')];
}

/** A node deletes or misses the keys of slots that it does not have, and an empty replica must not take over. */
function adviseOnShards([{ node }]: readonly WrittenShard[]): string {
  const create = node ? '' : 'Create the cluster empty; redis-cli --cluster create gives its primaries these slots. ';
  return `${create}Stop every node, replicas first. Put each file in the dir of the primary that has its slots, as dump.rdb, and start the primaries, with "appendonly no", before the replicas.`;
}

function render(report: ConvertReport, columns: number): string[] {
  const { paths, conflicts, droppedModuleKeys, droppedLibraries, revivedKeys, shards, outcome } = report;
  const remarks: string[] = [];
  const between = paths.length > 1 ? 'the inputs' : 'databases';
  if (conflicts > 0) remarks.push(`Settled ${plural(conflicts, 'conflict')} between ${between}.`);
  if (revivedKeys) remarks.push(`Brought back ${plural(revivedKeys, 'key')} that had expired.`);
  if (droppedModuleKeys > 0) remarks.push(`Dropped ${plural(droppedModuleKeys, 'module key')}, as asked.`);
  if (droppedLibraries)
    remarks.push(`Dropped ${plural(droppedLibraries, 'function library', 'function libraries')}, as asked.`);
  const subject = paths.length === 1 ? paths[0] : plural(paths.length, 'input');
  if (!shards) return renderRewrite(subject, paths.length === 1 ? 'converted' : 'merged', report, remarks, columns);
  return [
    ...renderRewrite(subject, 'split', report, remarks, columns),
    ...renderShards(shards),
    ...(outcome === 'written' ? ['', ...renderNext(adviseOnShards(shards), columns)] : []),
  ];
}

export const command = defineCommand('convert', {
  operands: ['path..'],
  summary: 'Change the layout or server version; filter, split or merge',
  examples: [
    ['convert dump.rdb --target valkey-8.1 -o valkey.rdb', 'Take a Redis 7.4 snapshot to Valkey'],
    ['convert dump.rdb --format multipart -o appendonlydir', 'Switch AOF on without losing data'],
    ['convert dump.rdb --split nodes.conf -o shards', 'A snapshot for each primary of a cluster'],
    ['convert old.rdb --shift-expiry 30d -o fresh.rdb', "Keep an old backup's keys from expiring on load"],
    ['convert shard*.rdb --on-conflict last -o all.rdb', 'Merge snapshots'],
  ],
  async run(paths, options, terminal) {
    await terminal.report(await convert(paths, options), options.json, render);
    return EXIT.OK;
  },
});
