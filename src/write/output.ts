/**
 * The one way to write a result. Every command takes the same steps:
 *
 *   const output = await Output.at(inputs, options, shape);   lock the target, and refuse what can be refused early
 *   const draft = await output.draft();                       write under other names
 *   await draft.seal();                                       sync; the caller then reads draft.path back
 *   await output.commit(draft);                               guard again, switch by one rename, sync, clear away
 *
 * The lock is held, and whatever was not committed is removed, until the inputs' resources are released.
 */
import type { Stats } from 'node:fs';
import fs from 'node:fs/promises';
import path from 'node:path';
import { shellWord } from '../bytes/text.js';
import type { JobOptions } from '../io/job.js';
import { namedLayer } from '../io/layer.js';
import { explained } from '../io/system-error.js';
import { DEFAULT_FILES, type ServerFiles } from '../load/input/directory.js';
import type { Input } from '../load/input/input.js';
import { RdbkitError } from '../model/error.js';
import type { Finding } from '../model/finding.js';
import { Draft, type DraftPlan, type Role } from './draft.js';
import { refuseIfInUse } from './guards.js';
import { directoryMode, type Ownership, sameAs } from './ownership.js';
import { Switch } from './switch.js';
import {
  directoryTarget,
  fileTarget,
  holdsData,
  logAround,
  manifestIn,
  type Origin,
  prefixOf,
  refuse,
  refuseIfInput,
  type Target,
} from './target.js';
import { Workspace } from './workspace.js';

export interface WriteOptions extends JobOptions {
  /** The names that the server gives its files, if they are known. */
  serverFiles?: ServerFiles;
}

export interface OutputOptions extends WriteOptions {
  output: string;
  overwrite?: boolean;
}

/** A file that no server reads; a snapshot or a log; or a multi-part log with a manifest of this name. */
export type Shape = 'report' | 'file' | { manifest: string };

/** What every report says about the data that it replaced. */
export interface Replaced {
  /** Why a server may be using it unseen. Absent if none can be. */
  serverNotRuledOut?: string;
}

const UNWRITTEN_FORMATS = /\.(?:zstd?|tzst|tgz|tar(?:\.gz|\.lz4)?|zip|xz|bz2|7z)\/*$/i;
const PACK_AFTERWARDS = 'Name a directory, and pack it with tar afterwards.';

function refuseBadName(output: string, isDirectory: boolean): void {
  if (output === '-')
    refuse('This output is read back before it is kept, so it cannot be standard output.', 'Name a file.');
  if (UNWRITTEN_FORMATS.test(output)) {
    const remedy = isDirectory ? PACK_AFTERWARDS : 'End the name in .gz or .lz4, or pack the result afterwards.';
    refuse(`${output} is named as a kind of archive that is not written here.`, remedy);
  }
  if (isDirectory && namedLayer(path.basename(output))) {
    refuse(`A multi-part log is a directory, so it cannot be written to ${output}.`, PACK_AFTERWARDS);
  }
  if (!isDirectory && output.endsWith('/')) refuse(`${output} names a directory, and this result is one file.`);
}

/** Locks a target. One part of a multi-part log is locked with all the others. */
export async function lock(target: Target, { resources }: Origin, signal?: AbortSignal): Promise<Workspace> {
  const { dir, name, entries, current, label } = target;
  const manifest = entries ? name : current && (await logAround(current.path))?.manifest;
  return Workspace.open(dir, manifest ?? name, resources, { label, signal });
}

/** The old file that a new one in this role takes the place of. */
export function predecessorOf({ current, parts, entries }: Target, role: Role): Stats | undefined {
  if (!entries || role === 'manifest') return (current ?? parts.at(0))?.stats;
  const last = entries.findLast(({ type }) => type === role)?.file;
  return (parts.find((part) => path.basename(part.path) === last) ?? parts.at(0) ?? current)?.stats;
}

/**
 * What replaces a file takes its owner and mode. Where that cannot lock a server out, it is also made no more widely
 * readable than the inputs, as a new file is. A new file in another user's data directory is given to that user.
 */
function ownershipRule(target: Target, home: Stats, inputs: readonly Origin[], isForServer: boolean, isData: boolean) {
  const allowed = inputs.reduce((mode, input) => mode & input.mode, 0o666);
  const forbidden = (allowed & 0o040 ? 0 : 0o070) | (allowed & 0o004 ? 0 : 0o007);
  const isOurs = ({ uid }: Stats): boolean => uid === process.geteuid?.();
  return (role: Role): Ownership => {
    const old = predecessorOf(target, role);
    if (old) {
      const mayNarrow = !isData || (isOurs(old) && isOurs(home) && !(old.mode & 0o020));
      const mode = old.mode & 0o777 & ~(mayNarrow ? forbidden : 0);
      return { ...sameAs(old), mode, dataDirectory: isData ? home : undefined };
    }
    // A directory that anyone may write to, such as /tmp, says nothing about who will read the file.
    if (!isForServer || isOurs(home) || home.mode & 0o002) return { mode: allowed };
    const mode = (allowed & 0o644) | 0o600;
    return { mode, owner: home, dataDirectory: home.mode & 0o020 ? home : undefined };
  };
}

export class Output {
  private lastDraft: Draft | undefined;

  protected constructor(
    protected readonly workspace: Workspace,
    protected readonly target: Target,
    private readonly plan: DraftPlan,
    private readonly options: WriteOptions & { shape: Shape },
  ) {}

  /** A file whose name ends in `.gz` or `.lz4` is compressed. */
  static async at(inputs: readonly Origin[], options: OutputOptions, shape: Shape): Promise<Output> {
    const { output: label, overwrite, serverFiles = DEFAULT_FILES, signal } = options;
    const isDirectory = typeof shape === 'object';
    refuseBadName(label, isDirectory);
    let target = await fileTarget(label);
    const { current } = target;
    await refuseIfInput(label, current ? [current] : [], inputs);
    if (current && !(isDirectory ? current.stats.isDirectory() : current.stats.isFile())) {
      refuse(`${label} exists and is not a ${isDirectory ? 'directory' : 'file'}.`);
    }
    if (isDirectory && current) {
      const manifest = await manifestIn(current.path, shape.manifest);
      target = { ...target, dir: current.path, name: manifest, entries: [] };
      if (manifest !== shape.manifest) options.onNote?.(`${label} keeps the name of its manifest, ${manifest}.`);
    }
    const workspace = await lock(target, inputs[0], signal);

    // Only under the lock does what is there stay there.
    target = target.entries ? await directoryTarget(label, target.dir, target.name) : await fileTarget(label);
    await refuseIfInput(label, [...target.parts, ...(target.current ? [target.current] : [])], inputs);
    if (!overwrite && holdsData(target)) refuse(`${label} already exists.`, 'Add --overwrite to replace it.');
    await refuseIfInUse(target, options.serverFiles);

    const home = await explained('write', label, fs.stat(target.dir));
    const isData = shape !== 'report' && !namedLayer(label);
    const { dbFilename, appendFilename, appendDirname } = serverFiles;
    const isForServer =
      target.entries !== undefined ||
      [dbFilename, appendFilename, appendDirname].includes(target.name) ||
      inputs.every(({ parts }) => parts.at(0)?.stats?.uid === home.uid);
    const name = isDirectory && !target.entries ? shape.manifest : target.name;
    const plan: DraftPlan = {
      label,
      name: isDirectory ? name : path.basename(label),
      compressedAs: label,
      prefixes: [prefixOf(isDirectory ? shape.manifest : name), prefixOf(name)],
      predecessors: [],
      ownership: ownershipRule(target, home, inputs, isData && isForServer, isData),
    };
    return new Output(workspace, target, plan, { ...options, shape: isData ? shape : 'report' });
  }

  /** A new draft. An earlier one is given up. */
  async draft(): Promise<Draft> {
    const { workspace, plan, target } = this;
    await this.lastDraft?.discard();
    const like = plan.ownership('manifest');
    const isNewDirectory = typeof this.options.shape === 'object' && !target.entries;
    const dir = isNewDirectory
      ? await workspace.stageDirectory({ ...like, mode: directoryMode(like.mode) }, plan.label)
      : await workspace.slot();
    this.lastDraft = new Draft(workspace, dir, plan);
    return this.lastDraft;
  }

  /** The draft has been sealed and read back. */
  commit(draft: Draft): Promise<Replaced & { warnings?: Finding[] }> {
    return this.switching((change) => change.to(draft, this.target));
  }

  /** Runs `work`, and makes sure that a failure after the switch does not pass for one that changed nothing. */
  protected async switching(work: (change: Switch) => Promise<void>): Promise<Replaced> {
    const { workspace, target, options } = this;
    const change = new Switch(workspace, options);
    try {
      await work(change);
    } catch (error) {
      throw change.isDone ? afterSwitch(error, target.label) : error;
    }
    return { serverNotRuledOut: options.shape === 'report' ? undefined : change.blindSpot };
  }
}

export function afterSwitch(error: unknown, label: string): unknown {
  if (!(error instanceof RdbkitError)) return error;
  const { code, message, remedy } = error;
  return new RdbkitError(code, `${label} holds the result, but the work after that was not finished.\n${message}`, {
    remedy: code === 'refused' ? remedy : `rdbkit check ${shellWord(label)}`,
    cause: error,
  });
}

/** The shape of a result that has the layout of `input`. */
export function shapeOf({ manifest }: Input): Shape {
  return manifest ? { manifest: manifest.name } : 'file';
}
