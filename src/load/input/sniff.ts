/** Telling what a file is from its first bytes. Its name counts only where they say nothing. */
import { HASH, parseLine, STAR } from '../../formats/aof/framer.js';
import { MANIFEST_SUFFIX } from '../../formats/aof/manifest.js';
import { forkOf, isForkedFormat, openingFields } from '../../formats/forks/identify.js';
import { parseHeader } from '../../formats/rdb/format.js';
import { compressionOf, namedLayer } from '../../io/layer.js';
import type { SnapshotHeader } from '../../model/server.js';
import type { InputKind } from './input.js';

export const HEAD_SIZE = 4096;

/** What a primary sends ahead of a snapshot: its reply to PSYNC, keep-alives, then a size or an end mark. */
const REPLICATION_PREFIX = /^(?:\n*\+FULLRESYNC \w+ \d+\r\n)?\n*\$(?:EOF:.{40}|\d+)\r\n/s;

/** The snapshot at the start of a file. `offset` is not 0 in a replication stream that was saved as it came. */
export function findSnapshot(head: Buffer): { header: SnapshotHeader; offset: number } | undefined {
  const offset = REPLICATION_PREFIX.exec(head.toString('latin1'))?.[0].length ?? 0;
  const header = parseHeader(head, offset);
  const fork = header && isForkedFormat(header) ? forkOf(openingFields(head, offset)) : undefined;
  return header && { header: fork ? { ...header, fork } : header, offset };
}

export function startsLikeLog(bytes: Buffer): boolean {
  return bytes[0] === STAR || bytes[0] === HASH;
}

/** The last of `.rdb` and `.aof` in a name such as `appendonly.aof.1.base.rdb.bak`. */
export function namedKind(name: string): 'rdb' | 'aof' | undefined {
  const suffix = name
    .toLowerCase()
    .match(/\.(?:rdb|aof)(?![a-z])/g)
    ?.pop();
  return suffix === undefined ? undefined : suffix === '.rdb' ? 'rdb' : 'aof';
}

export const SUMMARY_SUFFIX = '-summary.dfs';

/** For the name of a file in one of Dragonfly's sets (shards.ts). The summary has no number. */
export function parseShardName(name: string): { stem: string; number: number | undefined } | undefined {
  const [, stem, digits] = /^(.*)-(?:summary|(\d{4}))\.dfs$/s.exec(name) ?? [];
  return stem === undefined ? undefined : { stem, number: digits === undefined ? undefined : Number(digits) };
}

/** A block's opcode, its size and the magic of its frame; or an aux field that only the files of a set have. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: it matches bytes
const SHARD_MARK = /\xc9.{1,5}\x28\xb5\x2f\xfd|\xca.{1,5}\x04\x22\x4d\x18|\xfa(?:\x08shard-id|\x0bshard-count)/s;

/** Whether it is a file of one of Dragonfly's sets. Before 1.26, only its name can tell. */
export function isShard(head: Buffer, name: string): boolean {
  const header = findSnapshot(head)?.header;
  if (name.endsWith('.dfs')) return header ? isForkedFormat(header) : !startsLikeLog(head);
  return header?.fork === 'dragonfly' && SHARD_MARK.test(head.toString('latin1'));
}

export function isManifest(head: Buffer, name: string): boolean {
  if (findSnapshot(head)) return false;
  const text = head.toString('latin1').replace(/^\xef\xbb\xbf/, '');
  const firstLine = text.split('\n').find((line) => !line.startsWith('#') && line.trim() !== '') ?? '';
  if (firstLine.startsWith('*')) return false;
  return /^\s*(?:file|seq|type)\s+\S/i.test(firstLine) || name.endsWith(MANIFEST_SUFFIX);
}

/** By its first header's checksum; failing that, by whatever is left of the header. */
export function isTar(head: Buffer, name: string): boolean {
  const header = head.subarray(0, 512);
  const sum = header.reduce((total, byte, at) => total + (at >= 148 && at < 156 ? 0x20 : byte), 0);
  const stored = /^ *([0-7]+)[ \0]+$/.exec(header.toString('latin1', 148, 156))?.[1];
  const text = header.toString('latin1');
  if (findSnapshot(head) || parseLine(text, '*') || parseLine(text, '#TS:')) return false;
  if (stored !== undefined && Number.parseInt(stored, 8) === sum) return true;
  if (compressionOf(head)) return false;
  if (text.slice(257, 262) === 'ustar') return true;
  return namedLayer(name) === 'tar' && header.length < 512 && (header.length === 0 || header.includes(0));
}

/** The aux field `aof-preamble` or `aof-base` with the integer 1, as servers write it. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: it matches bytes
const LOG_MARK = /\xfa(?:\x0caof-preamble|\x08aof-base)\xc0\x01/;

export function kindOf(head: Buffer, name: string): Exclude<InputKind, 'multipart'> {
  const named = namedKind(name);
  if (!findSnapshot(head)) return startsLikeLog(head) || named === 'aof' ? 'aof' : 'unknown';
  const mark = LOG_MARK.exec(head.toString('latin1', 0, 512))?.[0];
  // The base of a multi-part log is marked too, but on its own it is a plain snapshot.
  if (mark) return named === 'rdb' && mark.includes('aof-base') ? 'rdb' : 'hybrid';
  return named === 'aof' ? 'hybrid' : 'rdb';
}
