/**
 * The manifest of a multi-part log (Redis 7.0 and later). Each line lists one file, as pairs of words in any order:
 *
 *   file appendonly.aof.2.base.rdb seq 2 type b          the base: at most one, loaded first
 *   file appendonly.aof.1.incr.aof seq 1 type h          history: never loaded, and may be gone
 *   file appendonly.aof.2.incr.aof seq 2 type i          increments: loaded as listed, `seq` rising
 *
 * A `#` in the first column starts a comment. Unknown pairs are ignored. Every other departure stops a server.
 */

import { quote } from '../../bytes/text.js';
import type { Fault, FindingCode } from '../../model/finding.js';
import { decodeText, formatWord, splitWords } from './split-args.js';

export interface ManifestEntry {
  file: string;
  seq: number;
  type: 'base' | 'history' | 'increment';
  /** Replication offsets, which Redis 8 keeps on increments. */
  startOffset?: string;
  endOffset?: string;
}

export interface Manifest {
  /** As listed, each with the offset of its line. After faults, those that could still be made out. */
  entries: (ManifestEntry & { offset: number })[];
  faults: Fault[];
}

export const MANIFEST_SUFFIX = '.manifest';
/** Far more than any server writes: a line for every failed rewrite over years. */
export const LARGEST_MANIFEST = 16 << 20;
const LONGEST_LINE = 1024;
const MOST_FAULTS = 20;
const TYPES = new Map<string, ManifestEntry['type']>([
  ['b', 'base'],
  ['h', 'history'],
  ['i', 'increment'],
]);

/** The entry on a line, or what is wrong with the line. */
function parseEntry(line: string): ManifestEntry | string {
  if (line.length > LONGEST_LINE) return `is longer than ${LONGEST_LINE} bytes`;
  if (/\r[^\r\n]/.test(line) && !line.endsWith('\n')) return 'has CR line ends, where a server needs LF';
  if (/^[ \t\r\n]*$/.test(line)) return 'is blank';
  if (line.includes('\0')) return 'holds zero bytes';
  const words = splitWords(line);
  if (!words) return 'has unbalanced quotes';
  if (words.length < 6 || words.length % 2 === 1) return 'is not of the form "file NAME seq N type b|h|i"';
  const pairs = new Map<string, string>();
  for (let i = 0; i < words.length; i += 2) pairs.set(words[i].toLowerCase(), words[i + 1]);

  const file = Buffer.from(pairs.get('file') ?? '', 'latin1').toString();
  const seq = Number.parseInt(pairs.get('seq') ?? '', 10);
  const type = TYPES.get(pairs.get('type')?.[0] ?? '');
  if (file === '') return 'names no file';
  if (/[/\\\0]/.test(file) || file === '.' || file === '..')
    return `names ${quote(file)}, which is a path, not a file name`;
  if (!seq) return 'has no seq, or one of 0';
  if (!type) return pairs.get('type') ? 'has a type other than b, h and i' : 'has no type';
  return { file, seq, type, startOffset: pairs.get('startoffset'), endOffset: pairs.get('endoffset') };
}

export function parseManifest(bytes: Buffer): Manifest {
  const manifest: Manifest = { entries: [], faults: [] };
  const fail = (code: FindingCode, offset: number, message: string): void => {
    if (manifest.faults.length < MOST_FAULTS) manifest.faults.push({ code, severity: 'error', offset, message });
  };
  const { text, mark } = decodeText(bytes);
  if (mark) fail('file-byte-order-mark', 0, `The manifest was saved with a ${mark} byte-order mark (BOM).`);
  if (bytes.length === 0) fail('manifest-empty', 0, 'The manifest is empty.');

  let number = 0;
  let hasBase = false;
  let lastSeq = 0;
  for (const { 0: line, index } of text.matchAll(/[^\n]*\n|[^\n]+/g)) {
    const offset = index + (mark === 'UTF-8' ? 3 : 0);
    const subject = `Line ${++number} of the manifest`;
    if (line.startsWith('#') && line.length <= LONGEST_LINE) continue;
    const entry = parseEntry(line);
    if (typeof entry === 'string') {
      fail('manifest-bad-line', offset, `${subject} ${entry}.`);
      continue;
    }
    if (!line.endsWith('\n')) fail('manifest-bad-line', offset, `${subject} lacks its final newline.`);
    if (entry.type === 'base') {
      if (hasBase) fail('manifest-bad-order', offset, `${subject} lists a second base, ${quote(entry.file)}.`);
      hasBase = true;
    } else if (entry.type === 'increment') {
      if (entry.seq <= lastSeq) fail('manifest-bad-order', offset, `${subject} has seq ${entry.seq} after ${lastSeq}.`);
      lastSeq = entry.seq;
    }
    manifest.entries.push({ ...entry, offset });
  }
  return manifest;
}

export function formatManifest(entries: readonly ManifestEntry[]): Buffer {
  const lines = entries.map(({ file, seq, type, startOffset, endOffset }) => {
    const words = ['file', Buffer.from(file).toString('latin1'), 'seq', String(seq), 'type', type[0]];
    if (startOffset !== undefined) words.push('startoffset', startOffset);
    if (endOffset !== undefined) words.push('endoffset', endOffset);
    return `${words.map(formatWord).join(' ')}\n`;
  });
  return Buffer.from(lines.join(''), 'latin1');
}

/** The entries that a server loads, in its order. */
export function loadOrder<Entry extends ManifestEntry>(entries: readonly Entry[]): Entry[] {
  return [...entries.filter(({ type }) => type === 'base'), ...entries.filter(({ type }) => type === 'increment')];
}

/** What a name of the form that servers give their parts says: `PREFIX.SEQ.base.rdb`, `.base.aof` or `.incr.aof`. */
export function parsePartName(file: string): (ManifestEntry & { prefix: string }) | undefined {
  const match = /^(?!temp-)(.+)\.(\d+)\.(base\.rdb|base\.aof|incr\.aof)$/.exec(file);
  if (!match) return undefined;
  return { file, prefix: match[1], seq: Number(match[2]), type: match[3] === 'incr.aof' ? 'increment' : 'base' };
}
