import { statSync } from 'node:fs';
import type { InputKind } from '../../input/input.js';
import { renderNext } from './next.js';

const AS_LOG = 'appendonly.aof, with no appendonlydir beside it';
const PLACES: Partial<Record<InputKind, string>> = {
  rdb: 'dump.rdb, which is read only under "appendonly no"',
  aof: AS_LOG,
  hybrid: AS_LOG,
  multipart: 'appendonlydir',
};

/**
 * Where an output goes, if the input was a directory. The output stands for the log or the snapshot alone, and a server
 * that is given it in the place of its whole data directory starts empty without complaint.
 */
export function renderPlacement(input: string, output: string | undefined, kind: InputKind, columns: number): string[] {
  const place = PLACES[kind];
  if (output === undefined || !place || !statSync(input, { throwIfNoEntry: false })?.isDirectory()) return [];
  if (/\.(?:gz|lz4)$/i.test(output)) return [];
  const advice = `To load it, stop the server, and move ${output} into its data directory as ${place}. Keep what it replaces, and give it the same owner.`;
  return ['', ...renderNext(advice, columns)];
}
