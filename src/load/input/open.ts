/** From a path or a stream to the files that a server would load. */
import fs from 'node:fs/promises';
import path from 'node:path';
import { plural, shellWord } from '../../bytes/text.js';
import type { LayerFault } from '../../io/content.js';
import { type Resources, routineNote, withResources } from '../../io/job.js';
import { endingIn, plainName } from '../../io/layer.js';
import { explained } from '../../io/system-error.js';
import { RdbkitError } from '../../model/error.js';
import { isError } from '../../model/finding.js';
import type { ArchiveTree } from './archive.js';
import {
  AmbiguityError,
  type Candidate,
  type Choice,
  DirectorySearch,
  type ServerFiles,
  SHARD_FILE,
} from './directory.js';
import { type FileOptions, innerName, type OpenFile, openFile, PRIVATE, unwrap } from './file.js';
import type { Input, Source, Sources } from './input.js';
import { type InputFiles, openMultipart } from './multipart.js';
import { AlikeNotes } from './notes.js';
import { isManifest, isShard, isTar, kindOf, SUMMARY_SUFFIX } from './sniff.js';
import { diskTree, type Tree, underPlainNames } from './tree.js';

interface OpenOptions extends FileOptions {
  /** In a directory or an archive, choose as the server with these settings would. */
  serverFiles?: ServerFiles;
  /** If a directory holds nothing that a server would load, give an input without parts rather than an error. */
  mayBeEmpty?: boolean;
}

/** Opens a source read-only for the length of `work`. */
export function withInput<Result>(
  source: Source,
  options: OpenOptions,
  work: (input: Input) => Promise<Result>,
): Promise<Result> {
  return withResources(async (resources) => work(await openInput(source, resources, options)));
}

export function openInput(source: Source, resources: Resources, options: OpenOptions): Promise<Input> {
  return new Opener(source, resources, options).open();
}

/** As `withInput`, for a job that also takes the shards of one dataset: several sources, or one that holds several. */
export function withShards<Result>(
  sources: Sources,
  options: OpenOptions,
  work: (inputs: Input[]) => Promise<Result>,
): Promise<Result> {
  return withResources(async (resources) => work(await openShards(sources, resources, options)));
}

export async function openShards(sources: Sources, resources: Resources, options: OpenOptions): Promise<Input[]> {
  const all: readonly Source[] = Array.isArray(sources) ? sources : [sources];
  if (all.length === 0) throw new RdbkitError('usage', 'There is no input.');
  if (all.filter((source) => source === '-').length > 1) {
    throw new RdbkitError('usage', 'Standard input can be only one of the inputs.');
  }
  const notes = new AlikeNotes(options.onNote);
  const inputs: Input[] = [];
  for (const source of all) {
    inputs.push(...(await new Opener(source, resources, { ...options, onNote: notes.add }).openAll()));
  }
  notes.finish();
  return inputs;
}

/** For a job that judges a server's start: it reads damage twice, and has its own words for finding no file. */
export function asAtStartup(serverFiles: ServerFiles | undefined): OpenOptions {
  return { mayBeEmpty: true, ...(serverFiles && { serverFiles, repeatable: true }) };
}

const NOTHING: InputFiles = { kind: 'unknown', parts: [], manifest: undefined, findings: [], mode: PRIVATE };

function singlePart(file: OpenFile, name: string): InputFiles {
  const kind = kindOf(file.head, name);
  const part = { ...file, isLog: kind === 'aof' || kind === 'hybrid', isFirst: true, isLast: true };
  return { ...NOTHING, kind, parts: [part], mode: file.mode };
}

/**
 * An archive's fault comes after all the data that could be read, where a reader meets it in its turn. If files are
 * missing it is their likely cause, and comes first.
 */
function withFault(opened: InputFiles, fault: LayerFault, archive: OpenFile): InputFiles {
  const { parts, findings } = opened;
  const last = parts.at(-1);
  if (last && !findings.some(isError)) {
    return { ...opened, parts: parts.with(-1, { ...last, content: endingIn(fault, last.content) }) };
  }
  const { code, message } = fault;
  return { ...opened, findings: [{ code, severity: 'error', file: archive.name, offset: 0, message }, ...findings] };
}

class Opener {
  private readonly given: string;
  /** The outermost, once it has been opened. */
  private archive: (ArchiveTree & { file: OpenFile }) | undefined;

  constructor(
    private readonly source: Source,
    private readonly resources: Resources,
    private readonly options: OpenOptions,
  ) {
    this.given = typeof source === 'string' ? source : '-';
  }

  async open(): Promise<Input> {
    const { source, given, resources, options } = this;
    options.signal?.throwIfAborted();
    const disk = diskTree(resources, options);
    if (given !== '-' && (await explained('read', given, fs.stat(given))).isDirectory()) {
      const choice = await this.choose(disk, (search) => search.choose(given));
      const tempSnapshots = await new DirectorySearch(disk, undefined).tempSnapshots(given);
      return this.finish({ ...(await this.openChoice(disk, given, choice, tempSnapshots)), tempSnapshots });
    }
    const raw = await openFile(source, resources, options);
    const file = await unwrap(raw, resources, options.signal);
    if (raw.path !== undefined && isManifest(file.head, innerName(file)) && !isTar(file.head, innerName(file))) {
      return this.finish(await openMultipart(this.lenient(disk), path.join(path.dirname(given), innerName(file))));
    }
    if (raw.path !== undefined && innerName(file).endsWith(SUMMARY_SUFFIX) && isShard(file.head, innerName(file))) {
      const summary = path.join(path.dirname(given), innerName(file));
      return this.finish(await this.openCandidate(disk, { file: summary, kind: 'shards' }));
    }
    return this.finish(await this.openContent(file));
  }

  /** The one input, each dataset of an archive that holds several, or each shard in the directory of a split. */
  async openAll(): Promise<Input[]> {
    try {
      return [await this.open()];
    } catch (error) {
      const { archive } = this;
      if (!(error instanceof AmbiguityError)) throw error;
      if (!archive) return this.openSplit(error);
      const { tree, fault, file } = archive;
      const shards = await (await import('./archive.js')).chooseShards(
        archive,
        (dir) => this.choose(tree, (search) => search.choose(dir)),
        (dir) => new DirectorySearch(this.lenient(tree), this.options.serverFiles).choose(dir),
      );
      if (shards.length < 2) throw error;
      const inputs: Input[] = [];
      for (const [member, choice] of shards) {
        const opened =
          choice.chosen?.file === member
            ? await this.openCandidate(tree, choice.chosen)
            : await this.openChoice(tree, member, choice);
        const isLast = inputs.length === shards.length - 1;
        inputs.push({ ...this.finish(fault && isLast ? withFault(opened, fault, file) : opened), member });
      }
      return inputs;
    }
  }

  /** Files of other names may as well be the backups of one server, which add up to nothing. */
  private async openSplit(error: AmbiguityError): Promise<Input[]> {
    if (!error.candidates.every((name) => SHARD_FILE.test(name))) throw error;
    const { given, resources, options } = this;
    const names = await diskTree(resources, options).list(given);
    const shards = [...new Set(names.map(plainName))].filter((name) => SHARD_FILE.test(name)).sort();
    const highest = Math.max(...shards.map((name) => Number(/^shard-(\d+)\.rdb$/.exec(name)?.[1])));
    if (highest > shards.length)
      options.onNote?.(`${given} lacks shards: it has ${shards.length}, and their numbers go up to ${highest}.`);
    const inputs: Input[] = [];
    for (const plain of shards) {
      const name = names.includes(plain) ? plain : (names.find((other) => plainName(other) === plain) as string);
      inputs.push(await openInput(path.join(given, name), resources, options));
    }
    return inputs;
  }

  private finish(opened: InputFiles): Input {
    return { ...opened, path: this.given, resources: this.resources };
  }

  /** Lets `x.gz` stand for `x`, unless the choice is a server's, which finds its files under their own names only. */
  private lenient(tree: Tree): Tree {
    return this.options.serverFiles ? tree : underPlainNames(tree);
  }

  /** Compressed files count only where there are no others, lest an old copy win over the live data. */
  private async choose(tree: Tree, by: (search: DirectorySearch) => Promise<Choice>): Promise<Choice> {
    const { serverFiles } = this.options;
    const choice = await by(new DirectorySearch(tree, serverFiles));
    return (choice.chosen ?? choice.passedOver) ? choice : by(new DirectorySearch(this.lenient(tree), serverFiles));
  }

  private async openChoice(
    tree: Tree,
    dir: string,
    { chosen, passedOver, otherSets = [] }: Choice,
    temps: string[] = [],
  ): Promise<InputFiles> {
    const { serverFiles, mayBeEmpty, onNote } = this.options;
    const describe = ({ file, kind }: Candidate): string => (kind === 'manifest' ? path.dirname(file) : file);
    const ignored = passedOver && {
      name: path.basename(describe(passedOver)),
      isLog: passedOver.kind !== 'snapshot',
      open: async () => this.finish(await this.openCandidate(tree, passedOver)),
    };
    if (!chosen) {
      if (mayBeEmpty && (serverFiles || tree.isOnDisk)) return { ...NOTHING, passedOver: ignored };
      throw nothingIn(tree.describe(dir), serverFiles, ignored?.name ?? temps[0]);
    }
    const reading = `Reading ${tree.describe(describe(chosen))}`;
    if (otherSets.length > 0) {
      onNote?.(`Passing over ${plural(otherSets.length, 'snapshot')} by Dragonfly; the latest is ${otherSets.at(-1)}.`);
    }
    if (ignored && !ignored.isLog) {
      routineNote(
        this.options,
        `${reading}: with "appendonly yes" a server loads the log and ignores ${ignored.name}.`,
      );
    } else if (chosen.kind !== 'manifest') routineNote(this.options, `${reading}.`);
    return { ...(await this.openCandidate(tree, chosen)), passedOver: ignored };
  }

  private async openCandidate(tree: Tree, { file, kind, oldLog }: Candidate): Promise<InputFiles> {
    if (kind === 'shards') return (await import('./shards.js')).openShards(this.lenient(tree), file, this.options);
    if (kind !== 'manifest') return this.openContent(await this.lenient(tree).open(file), kind);
    const opened = await openMultipart(this.lenient(tree), file);
    const listsNothing =
      opened.manifest?.entries.length === 0 && opened.findings.every(({ code }) => code === 'manifest-unlisted-part');
    return oldLog && listsNothing ? this.openCandidate(tree, { file: oldLog, kind: 'log' }) : opened;
  }

  /** `role` is what a server would take the file for. */
  private async openContent(file: OpenFile, role?: 'snapshot' | 'log'): Promise<InputFiles> {
    const name = innerName(file);
    if (isTar(file.head, name)) return this.openTar(file);
    if (role === undefined && isManifest(file.head, name)) {
      throw new RdbkitError('usage', 'This is a manifest, which only lists other files.', {
        remedy: 'Give the path of its directory.',
      });
    }
    if (isShard(file.head, name)) {
      const opened = singlePart(file, '.rdb');
      const finding = (await import('./shards.js')).judgeAlone(
        file,
        name,
        file.layers.includes('tar') ? '-' : this.given,
      );
      return { ...opened, parts: [{ ...opened.parts[0], isShard: true }], findings: [finding] };
    }
    return singlePart(file, role ? { log: '.aof', snapshot: '.rdb' }[role] : name);
  }

  private async openTar(file: OpenFile): Promise<InputFiles> {
    const { chooseAtAnyDepth, openArchive } = await import('./archive.js');
    const archive = await openArchive(file, this.resources, this.options.signal);
    const { tree, files, fault } = archive;
    this.archive ??= { ...archive, file };
    const choice = await this.choose(tree, (search) => chooseAtAnyDepth(archive, search));
    const isUndecided = !choice.chosen && !choice.passedOver;
    let opened = NOTHING;
    if (isUndecided && files.length === 1) opened = await this.openContent(await tree.open(files[0]));
    else if (choice.chosen || !fault) opened = await this.openChoice(tree, '.', choice);
    return fault ? withFault(opened, fault, file) : opened;
  }
}

/** `other` is a file there that a server would not read. */
export function nothingIn(place: string, files?: ServerFiles, other?: string): RdbkitError {
  if (!files) {
    const remedy = other
      ? `rdbkit check ${shellWord(other)}  # a save left it; if it is sound, name it`
      : "Name the file itself, or the directory that the server's `dir` setting gives.";
    return new RdbkitError('usage', `${place} holds no snapshot (*.rdb), log (*.aof) or manifest.`, { remedy });
  }
  const wanted = files.appendOnly ? `log (${files.appendFilename})` : `snapshot (${files.dbFilename})`;
  return new RdbkitError('usage', `That server would start empty: ${place} does not hold its ${wanted}.`, {
    remedy: other ? `To read ${other}, name it.` : 'Name the directory that holds its data.',
  });
}
