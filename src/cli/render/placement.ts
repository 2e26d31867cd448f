import { existsSync } from 'node:fs';
import type { InputKind } from '../../input/input.js';
import { renderNext } from './next.js';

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
  if (/\.(?:gz|lz4)$/i.test(output)) return [];
  const advice = `With the server stopped, put ${output} inside its data directory as ${place}. Keep the old one, and match its owner.`;
  return ['', ...renderNext(advice, columns)];
}
