/** Files beside an input that a server ignores, although they hold data that the input lacks. */
import path from 'node:path';
import { plural, shellWord } from '../bytes/text.js';
import { OPCODE } from '../formats/rdb/format.js';
import type { JobOptions } from '../io/job.js';
import type { Command } from '../model/command.js';
import { RdbkitError } from '../model/error.js';
import { type Finding, isError } from '../model/finding.js';
import type { Key } from '../model/key.js';
import type { LoadSettings } from '../model/server.js';
import { Sink } from '../model/sink.js';
import { isDamagedTail, rewriteCommand } from './advice.js';
import { Counts } from './counts.js';
import { DEFAULT_FILES, type ServerFiles } from './input/directory.js';
import { type Input, isAbsent, isOnDisk, lastWritten } from './input/input.js';
import { nothingIn, withInput } from './input/open.js';
import { type Inspection, inspect, verdictOf } from './inspect.js';
import { EndScan, scan } from './scan.js';

interface NeighbourOptions extends JobOptions {
  settings?: LoadSettings;
  serverFiles?: ServerFiles;
}

const KEYS_SAMPLED = 1000;
const LONGEST_NAME = 1024;
/** In milliseconds. Files that were copied together have times that differ a little, in any order. */
const CLEARLY_LATER = 1000;

/** The names of a snapshot's first keys. */
class KeySample extends Sink {
  readonly names = new Set<string>();

  override keyEnd({ name }: Key): void {
    if (name.length <= LONGEST_NAME) this.names.add(name.view().toString('latin1'));
    if (this.names.size === KEYS_SAMPLED) throw new EndScan();
  }
}

/** Ends the scan as soon as the log may be the history of the sampled keys: it writes most of them, or flushes. */
class HistorySearch extends Sink {
  private readonly enough: number;

  constructor(private readonly unseen: Set<string>) {
    super();
    this.enough = unseen.size / 2;
  }

  override command(command: Command): void {
    const { keys, name } = command.spec;
    keys?.(command, (index) => {
      if (command.end(index) - command.start(index) <= LONGEST_NAME) this.unseen.delete(command.latin1(index));
    });
    if (!keys || name.startsWith('FLUSH') || this.unseen.size < this.enough) throw new EndScan();
  }
}

/** Ends the scan once the log is known to have held every sampled key at some time, or if that cannot be told. */
class NameSearch extends Sink {
  constructor(private readonly unseen: Set<string>) {
    super();
  }

  override keyEnd({ name }: Key): void {
    if (name.length <= LONGEST_NAME) this.see(name.view().toString('latin1'));
  }

  override command(command: Command): void {
    const { keys, kind } = command.spec;
    if (!keys || kind === 'module' || /^(?:EVAL|FCALL)/.test(command.spec.name)) throw new EndScan();
    keys(command, (index) => {
      if (command.end(index) - command.start(index) <= LONGEST_NAME) this.see(command.latin1(index));
    });
  }

  private see(name: string): void {
    if (this.unseen.delete(name) && this.unseen.size === 0) throw new EndScan();
  }
}

/**
 * Whether a rewrite made this log's beginning, so that a key which it lacks may have been deleted. A server begins a
 * single file without a snapshot, and a multi-part log with a snapshot that is numbered 1.
 */
export function wasRewritten({ manifest }: Input, { parts }: Inspection): boolean {
  if (!manifest) return parts[0]?.snapshot !== undefined;
  const base = manifest.entries.find(({ type }) => type === 'base');
  return base !== undefined && (base.seq > 1 || (parts[0]?.commands ?? 0) > 0);
}

/** Whether the snapshot beside a log has keys that `search` does not account for in the log. Returns that snapshot. */
async function snapshotWithOtherKeys(
  input: Input,
  search: new (names: Set<string>) => Sink,
  savedAfter: number,
  { signal, settings }: NeighbourOptions,
): Promise<Input | undefined> {
  // One that cannot be opened is no reason to withhold the verdict on the log.
  const snapshot = await input.passedOver?.open().catch(unlessRefused);
  if (!snapshot || lastWritten(snapshot) < savedAfter) return undefined;
  const reading = { signal, settings, onFinding: () => {} };
  const sample = new KeySample();
  await scan(snapshot, sample, reading);
  if (sample.names.size === 0) return undefined;
  return (await scan(input, new search(sample.names), reading)).endedEarly ? undefined : snapshot;
}

/**
 * A log that was turned off for a time, or a snapshot that was restored beside one. Had the server saved this snapshot
 * while it kept the log, the log would name every key in it.
 */
async function findNewerSnapshot(input: Input, options: NeighbourOptions): Promise<Finding | undefined> {
  const snapshot = await snapshotWithOtherKeys(input, NameSearch, lastWritten(input) + CLEARLY_LATER, options);
  const { name: file, path: from } = snapshot?.parts[0] ?? {};
  if (file === undefined || from === undefined) return undefined;
  return {
    code: 'config-ignores-data',
    severity: 'warning',
    file,
    offset: 0,
    message: `Under "appendonly yes" that server ignores ${file}, which is newer than its log and has keys that the log never held. Its next save overwrites it. If it is the data that you want, start with "appendonly no", and then run CONFIG SET appendonly yes.`,
    remedy: `rdbkit diff ${shellWord(input.path)} ${shellWord(from)}`,
  };
}

/**
 * A server that is restarted with `appendonly yes` begins an empty log, and never reads its snapshot again. A snapshot that
 * the server saved later is no such loss, and is told apart by its keys: the log wrote every one.
 */
async function findLostSnapshot(input: Input, options: NeighbourOptions): Promise<Finding | undefined> {
  const snapshot = await snapshotWithOtherKeys(input, HistorySearch, 0, options);
  const file = input.passedOver?.name;
  if (!snapshot || file === undefined) return undefined;
  const from = snapshot.parts[0].path;
  return {
    code: 'aof-began-empty',
    severity: 'warning',
    file,
    offset: 0,
    message: `The log began empty, and lacks keys that ${file} holds, as when "appendonly yes" is set in the file and the server restarted. The server's next save overwrites ${file}, so copy it first; stopping the server may be such a save. Merging brings back all of its keys, even those that were deleted on purpose. For a key that both have, --on-conflict first keeps the log's value.`,
    remedy:
      from && isOnDisk(input)
        ? rewriteCommand('convert', input, `--with ${shellWord(from)}`)
        : 'Unpack it, and check the directory.',
  };
}

export const unlessRefused = (error: unknown): undefined => {
  if (error instanceof RdbkitError) return undefined;
  throw error;
};

/** How many keys it has, if it is sound and was written after `time`. */
function countIfSound(
  file: string,
  time: number,
  { signal }: JobOptions,
): Promise<{ keys: number; time: number } | undefined> {
  return withInput(file, { signal }, async (temp) => {
    const bytes = temp.parts[0]?.content.seekable;
    // A save that is under way, or was interrupted, lacks its end mark, and may be large.
    if (!bytes || bytes.end < 9 || bytes.read(bytes.end - 9, 1)[0] !== OPCODE.EOF || lastWritten(temp) < time)
      return undefined;
    const counts = new Counts(0);
    const { findings } = await inspect(temp, counts, { signal, activity: 'checking' });
    return verdictOf(findings) === 'sound' ? { keys: counts.keys, time: lastWritten(temp) } : undefined;
  }).catch(unlessRefused);
}

/** The newest save that was complete when the server died, but never got its name. Beside sound data it must be newer. */
async function findFinishedSave(
  input: Input,
  isSound: boolean,
  options: NeighbourOptions,
): Promise<Finding | undefined> {
  let newest: { file: string; keys: number; time: number } | undefined;
  for (const file of input.tempSnapshots ?? []) {
    const found = await countIfSound(file, newest?.time ?? (isSound ? lastWritten(input) + 1 : 0), options);
    if (found) newest = { file, ...found };
  }
  if (!newest) return undefined;
  const file = path.basename(newest.file);
  const isAlone = isAbsent(input) && !input.passedOver;
  // Under "appendonly yes" a server reads no snapshot file, but it takes a snapshot for the beginning of a log.
  const { appendOnly, appendFilename, dbFilename } = options.serverFiles ?? DEFAULT_FILES;
  const proper = path.join(path.dirname(newest.file), appendOnly ? appendFilename : dbFilename);
  const newer = isSound && !isAbsent(input) ? ', and newer than the data' : '';
  const compare = isSound && !isAbsent(input) ? `diff ${shellWord(input.path)}` : 'info';
  return {
    code: 'rdb-unrenamed-save',
    severity: isAlone ? 'error' : 'warning',
    file,
    offset: 0,
    message: `${file} is a sound snapshot of ${plural(newest.keys, 'key')}${newer}. A save left it before renaming it, so no server loads it.`,
    remedy: isAlone
      ? `mv -n ${shellWord(newest.file)} ${shellWord(proper)}`
      : `rdbkit ${compare} ${shellWord(newest.file)}`,
  };
}

/** Rejects if the directory has nothing to load, unless that is a server's verdict. */
export async function reviewNeighbours(
  input: Input,
  inspection: Inspection,
  counts: Counts,
  options: NeighbourOptions,
): Promise<Finding[]> {
  const isSound = verdictOf(inspection.findings) === 'sound';
  const save = await findFinishedSave(input, isSound, options);
  if (isAbsent(input) && !options.serverFiles) {
    const { message, remedy } = nothingIn(input.path);
    throw new RdbkitError('usage', save ? `${message} But ${save.message}` : message, {
      remedy: save?.remedy ?? remedy,
    });
  }
  // A server's verdict covers a log with nothing in it.
  const hasLog = !options.serverFiles || counts.commands > 0;
  const beganEmpty = counts.keys === 0 && !wasRewritten(input, inspection);
  const mayHaveLost = input.passedOver?.isLog === false && hasLog && beganEmpty;
  const lost = mayHaveLost && isReadToEnd(inspection) ? await findLostSnapshot(input, options) : undefined;
  const mayBeStale = options.serverFiles && input.passedOver?.isLog === false && counts.keys + counts.commands > 0;
  const newer = !lost && mayBeStale && isSound ? await findNewerSnapshot(input, options) : undefined;
  return [lost, newer, save].flatMap((finding) => finding ?? []);
}

/** Damage in front of the tail may hide the keys that are looked for. */
const isReadToEnd = ({ findings }: Inspection): boolean => findings.filter(isError).every(isDamagedTail);
