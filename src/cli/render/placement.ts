/** What a report says about where its result lies, and about what that replaced. */
import { existsSync } from 'node:fs';
import { basename, resolve } from 'node:path';
import { plural, shellWord } from '../../bytes/text.js';
import { namedLayer } from '../../io/layer.js';
import type { InputKind } from '../../load/input/input.js';
import type { ChangedInPlace } from '../../write/in-place.js';
import { renderNext } from './layout.js';

const AS_LOG = 'its log (appendonly.aof), with no AOF directory beside it';
const PLACES: Partial<Record<InputKind, string>> = {
  rdb: 'its snapshot (dump.rdb), which is read only under "appendonly no"',
  aof: AS_LOG,
  hybrid: AS_LOG,
  multipart: 'its AOF directory (appendonlydir)',
};

/**
 * Where an output goes, if the input was a directory. The output stands for the log or the snapshot alone, and a server
 * that is given it in the place of its whole data directory starts empty without complaint.
 */
export function renderPlacement(input: string, output: string | undefined, kind: InputKind, columns: number): string[] {
  const place = PLACES[kind];
  if (output === undefined || !place || !existsSync(`${input}/.`)) return [];
  if (namedLayer(output)) return [];
  const steps = `put ${output} inside its data directory as ${place}. Keep the old one, and match its owner.`;
  const advice = place.includes(`(${basename(resolve(output))})`)
    ? `Start the server, if that is its data directory. Otherwise stop it, and ${steps}`
    : `With the server stopped, ${steps}`;
  return ['', ...renderNext(advice, columns)];
}

/** `savedTo` is the side copy of a rewrite of `path` in place. */
export function remarksOnReplacing(
  path: string,
  { savedTo, pruned = [], serverNotRuledOut }: ChangedInPlace & { savedTo?: string },
  isCut = false,
): string[] {
  const remarks: string[] = [];
  const doubt = `A running server could not be ruled out: ${serverNotRuledOut}.`;
  if (savedTo !== undefined && serverNotRuledOut === undefined) {
    remarks.push(`The old data is kept in ${savedTo}; delete that to free its space.`);
  } else if (savedTo !== undefined) {
    remarks.push(
      `The old data is kept in ${savedTo}.`,
      `${doubt} If one is using this data, it goes on writing to the old copy or saves over the result. Keep the copy until the server has been restarted and "rdbkit check ${shellWord(path)}" gives no warning about it.`,
    );
  } else if (serverNotRuledOut !== undefined) {
    const risk = isCut
      ? 'If one is using this log, run BGREWRITEAOF on it, since it may have been in the middle of a write.'
      : 'If one is using what was replaced, it ignores the result, and a restart loses what it logs from now on. BGREWRITEAOF makes it write its own data there again.';
    remarks.push(`${doubt} ${risk}`);
  }
  if (pruned.length > 0)
    remarks.push(`Deleted ${plural(pruned.length, 'side copy', 'side copies')}: ${pruned.join(', ')}.`);
  return remarks;
}
