/** What can be done about each kind of finding: whether a cut would remove it, and what to run next. */

import { basename, dirname, join } from 'node:path';
import { shellWord } from '../bytes/text.js';
import { MANIFEST_SUFFIX } from '../formats/aof/manifest.js';
import { has } from '../formats/releases.js';
import { type Fault, type Finding, type FindingCode, isError, isUnsupported } from '../model/finding.js';
import { formatServer, type Server } from '../model/server.js';
import type { Diagnosis } from './diagnosis/rdb/diagnose.js';
import { type Input, isOnDisk, isSharded, type Part } from './input/input.js';
import { adviseOnUnlisted } from './unlisted-parts.js';

const TAIL_CODES = new Set<FindingCode>([
  'aof-torn-command',
  'aof-torn-annotation',
  'aof-open-transaction',
  'aof-zero-tail',
  'aof-junk-tail',
]);

/** Whether nothing sound follows the fault in its file. */
export function isDamagedTail({ code }: Pick<Fault, 'code'>): boolean {
  return TAIL_CODES.has(code);
}

/** Whether it is what a crash leaves at the end of the last part, which `allowTornTail` accepts. Junk is not. */
export function isTornTail(finding: Finding, { parts }: Input): boolean {
  const last = parts.at(-1);
  return (
    isDamagedTail(finding) && finding.code !== 'aof-junk-tail' && last?.isLast === true && last.name === finding.file
  );
}

/** Whether it lies among commands, so that a cut before it leaves a sound log. */
export function isCuttable({ code }: Pick<Fault, 'code'>): boolean {
  return code.startsWith('aof-') && code !== 'aof-line-ends';
}

/** A name for an output beside the input: `dump.rdb` gives `dump.salvaged.rdb`. */
function beside({ path, manifest }: Input, word: string): string {
  if (path === '-') return word;
  const stem = manifest?.path === path ? path.replace(/[^/]*$/, '') : path;
  if (/(?:^|\/)\.{0,2}\/*$/.test(stem.replace(/(?<=[^./])\/+$/, ''))) return word;
  const [, name, suffix = ''] = /^(.*?)(\.rdb|\.aof)?(?:\.tar)?(?:\.t?gz|\.lz4|\.zst)?\/*$/s.exec(stem) ?? [];
  return shellWord(`${name}.${word}${suffix}`);
}

/** `repair` for files that can be changed where they lie, and otherwise `salvage`, which writes a copy. */
export function repairCommand(input: Input): string {
  const path = shellWord(input.path);
  return isOnDisk(input) ? `rdbkit repair ${path}` : `rdbkit salvage ${path} -o ${beside(input, 'salvaged')}`;
}

/** Whether a remedy is to repair the data, and not to correct a setting or to fetch another copy. */
export function isRepairCommand(remedy: string): boolean {
  return /^rdbkit (?:repair|salvage|truncate) /.test(remedy);
}

/** Rewrites the input where it lies, which keeps the old data beside it; or as a copy, if it is packed or piped. */
export function rewriteCommand(command: 'compact' | 'convert', input: Input, flags = ''): string {
  const place = isOnDisk(input) ? '--in-place' : `-o ${beside(input, `${command}ed`)}`;
  return `rdbkit ${command} ${shellWord(input.path)} ${flags && `${flags} `}${place}`;
}

/** Rewrites it for a release. One that knows no manifest gets a single file, where it looks for one: beside the parts' directory. */
export function convertCommand(input: Input, target: Server): string {
  const flag = `--target ${formatServer(target)}`;
  const manifest = input.manifest?.path;
  if (manifest === undefined || has(target, 'multipart')) return rewriteCommand('convert', input, flag);
  const log = join(dirname(manifest), '..', basename(manifest, MANIFEST_SUFFIX));
  return `rdbkit convert ${shellWord(manifest)} ${flag} -o ${shellWord(log)}`;
}

/** Dragonfly's own layout is never repaired. Undefined where the usual advice holds. */
function adviseOnShards(fault: Fault): string | undefined {
  if (fault.code.startsWith('shard-')) {
    return (
      fault.remedy ?? 'Fetch all the files of one snapshot. To make do with these, name each shard to `rdbkit convert`.'
    );
  }
  if (!isError(fault) || isUnsupported(fault)) return undefined;
  return 'Use another snapshot. To make do with this one, name the sound shards to `rdbkit convert`; `rdbkit dump` gives the keys of a damaged shard up to the damage.';
}

/** `isOnlyError` says that no error came before this one, so that cutting it off would leave a sound log. */
export function advise(fault: Diagnosis, input: Input, part: Part | undefined, isOnlyError: boolean): string {
  const advice = adviseOnWhole(fault, input, part, isOnlyError);
  // No command takes one shard out of an archive.
  if (input.member === undefined || !advice.startsWith('rdbkit ')) return advice;
  return `Unpack the archive with tar, and run: rdbkit check ${shellWord(input.member)}`;
}

function adviseOnWhole(fault: Diagnosis, input: Input, part: Part | undefined, isOnlyError: boolean): string {
  const path = shellWord(input.path);
  const repair = repairCommand(input);
  if (isSharded(input)) {
    const advice = adviseOnShards(fault);
    if (advice) return advice;
  }
  // Where one part of a log is beyond repair, the others are still worth having.
  const hasOtherParts = input.parts.length > 1 && fault.code.startsWith('file-') && !isUnsupported(fault);
  if (fault.remedy !== undefined && !hasOtherParts) return fault.remedy;
  if (isDamagedTail(fault) && isOnlyError && part?.isLast) {
    return isOnDisk(input)
      ? `${repair}  # truncates the tail`
      : `rdbkit truncate ${path} -o ${beside(input, 'truncated')}`;
  }
  if (fault.outlook === 'restorable') return `${repair}  # restores the original exactly`;
  if (fault.outlook === 'lossy' && isOnlyError && !isOnDisk(input)) {
    return `${repair} --allow-loss  # some value may be wrong; prefer another copy`;
  }
  switch (fault.code) {
    case 'file-replication-capture':
    case 'rdb-stream-quirk':
    case 'rdb-empty-key':
      return rewriteCommand('convert', input);
    case 'aof-disabled-command':
      return rewriteCommand('compact', input);
    case 'database-out-of-range':
      return `${rewriteCommand('convert', input, '--db 0')}  # leaves out the other databases`;
    case 'aof-irregular':
      return `rdbkit log ${path}`;
    case 'rdb-future-version':
    case 'rdb-unsupported-record':
    case 'limit-exceeded':
      return 'Load it in the server that wrote it, or try a newer rdbkit.';
    case 'rdb-trailing-bytes':
      return 'Nothing, unless those bytes should have been data; then find out how the file was copied.';
    case 'rdb-opaque-value':
      return 'Nothing, for the module that wrote it; another may refuse it. The value is copied as it is.';
    case 'aof-unknown-module':
      return 'Make sure that the server loads this module.';
    case 'manifest-unlisted-part':
      return input.manifest && !isError(fault) ? adviseOnUnlisted(input.manifest) : repair;
    case 'aof-unknown-command':
      return `${repair}  # unless a module or rename-command explains it`;
    default:
      return repair;
  }
}
