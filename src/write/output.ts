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
import { MANIFEST_SUFFIX } from '../formats/aof/manifest.js';
import type { JobOptions } from '../io/job.js';
import { namedLayer } from '../io/layer.js';
import { explained } from '../io/system-error.js';
import { DEFAULT_FILES, type ServerFiles } from '../load/input/directory.js';
import { type Input, refuseIfSharded } from '../load/input/input.js';
import { RdbkitError } from '../model/error.js';
import type { Finding } from '../model/finding.js';
import { Draft, type DraftPlan } from './draft.js';
import { refuseIfInUse } from './guards.js';
import { findUse } from './in-use.js';
import { directoryMode, whenNewIn, whenOverwriting } from './ownership.js';
import { Switch } from './switch.js';
import {
  directoryTarget,
  entriesOf,
  fileAt,
  fileTarget,
  holdsData,
  logAround,
  manifestIn,
  type Origin,
  predecessorOf,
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

const UNWRITTEN_FORMATS = /\.(?:tzst|tgz|tar(?:\.gz|\.lz4|\.zstd?)?|zip|xz|bz2|7z)\/*$/i;
const PACK_AFTERWARDS = 'Name a directory, and pack it with tar afterwards.';

function refuseBadName(output: string, isDirectory: boolean): void {
  if (output === '-')
    refuse('This output is read back before it is kept, so it cannot be standard output.', 'Name a file.');
  if (UNWRITTEN_FORMATS.test(output)) {
    const remedy = isDirectory ? PACK_AFTERWARDS : 'End the name in .gz, .lz4 or .zst, or pack the result afterwards.';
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

/** Locks what lies at `-o`, and refuses it unless it may be written. `manifest` is set for a multi-part result. */
async function claim(
  inputs: readonly Origin[],
  manifest: string | undefined,
  { output: label, overwrite, serverFiles, signal, onNote }: OutputOptions,
): Promise<{ workspace: Workspace; target: Target }> {
  refuseBadName(label, manifest !== undefined);
  const named = await fileTarget(label);
  const { current } = named;
  await refuseIfInput(named, inputs);
  if (current && !(manifest ? current.stats.isDirectory() : current.stats.isFile())) {
    refuse(`${label} exists and is not a ${manifest ? 'directory' : 'file'}.`);
  }
  if (current && label.endsWith(MANIFEST_SUFFIX) && (await entriesOf(current.path)).length > 0) {
    refuse(`${label} is a manifest, without which its parts are lost.`, 'Name its directory, with --format multipart.');
  }
  const log = current && manifest ? { dir: current.path, name: await manifestIn(current.path, manifest) } : undefined;
  if (log && log.name !== manifest) onNote?.(`${label} keeps the name of its manifest, ${log.name}.`);
  const workspace = await lock(log ? { ...named, ...log, entries: [] } : named, inputs[0], signal);

  // Only under the lock does what is there stay there.
  const target = log ? await directoryTarget(label, log.dir, log.name) : await fileTarget(label);
  await refuseIfInput(target, inputs);
  if (!overwrite && holdsData(target)) refuse(`${label} already exists.`, 'Add --overwrite to replace it.');
  await refuseIfInUse(target, serverFiles);
  return { workspace, target };
}

/** Whether the result has a name that a server would load it by. */
function hasServersName({ entries, name }: Target, files = DEFAULT_FILES): boolean {
  return entries !== undefined || [files.dbFilename, files.appendFilename, files.appendDirname].includes(name);
}

/** For what no choice of owner can mend. */
async function noteHazards(target: Target, home: Stats, { serverFiles, onNote }: WriteOptions): Promise<void> {
  const { label, dir, entries, name } = target;
  const parent =
    entries && path.basename(dir) === (serverFiles ?? DEFAULT_FILES).appendDirname && (await fileAt(path.dirname(dir)));
  if (parent && home.uid === 0 && parent.stats.uid !== 0 && !(home.mode & 0o022)) {
    const chown = `chown -R ${parent.stats.uid}:${parent.stats.gid} ${shellWord(label)}`;
    onNote?.(
      `${label} belongs to root, so a server that runs as the owner of its data directory cannot use it. Run: ${chown}`,
    );
  }
  const server = name === (serverFiles ?? DEFAULT_FILES).dbFilename && findUse([], [dir]).neighbour;
  if (server)
    onNote?.(`${server.label} runs in that directory, and will save over ${label}, at the latest when it stops.`);
}

export class Output {
  private lastDraft: Draft | undefined;

  protected constructor(
    protected readonly workspace: Workspace,
    readonly target: Target,
    private readonly plan: DraftPlan,
    private readonly options: WriteOptions & { shape: Shape },
  ) {}

  /** A file whose name ends in `.gz`, `.lz4` or `.zst` is compressed. */
  static async at(inputs: readonly Origin[], options: OutputOptions, shape: Shape): Promise<Output> {
    const { output: label } = options;
    const manifest = typeof shape === 'object' ? shape.manifest : undefined;
    const { workspace, target } = await claim(inputs, manifest, options);
    const home = await explained('write', label, fs.stat(target.dir));
    const allowed = inputs.reduce((mode, input) => mode & input.mode, 0o666);
    const isData = shape !== 'report' && !namedLayer(label);
    const isNamed = isData && hasServersName(target, options.serverFiles);
    const isFromOwner = isData && inputs.every(({ parts }) => parts.at(0)?.stats?.uid === home.uid);
    if (isNamed && !holdsData(target)) await noteHazards(target, home, options);
    const name = target.entries ? target.name : (manifest ?? path.basename(label));
    const plan: DraftPlan = {
      label,
      name,
      compressedAs: label,
      prefixes: [prefixOf(manifest ?? name), prefixOf(name)],
      predecessors: [],
      ownership(role) {
        const old = predecessorOf(target, role);
        if (old) return whenOverwriting(old, home, allowed, isData);
        return isNamed || isFromOwner ? whenNewIn(home, allowed, isNamed) : { mode: allowed };
      },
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

  /** Whether a dataset that goes here must keep its expired keys, whatever was asked for. */
  async needsExpiredKeys(): Promise<boolean> {
    return false;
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
export function shapeOf(input: Input): Shape {
  refuseIfSharded(input);
  const { manifest } = input;
  return manifest ? { manifest: manifest.name } : 'file';
}
