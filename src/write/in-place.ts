/** Putting a rewritten dataset in the place of its input, which is kept beside it as a side copy. */
import fs from 'node:fs/promises';
import path from 'node:path';
import { shellWord } from '../bytes/text.js';
import { explained } from '../io/system-error.js';
import type { Input } from '../load/input/input.js';
import { withInput } from '../load/input/open.js';
import type { Finding } from '../model/finding.js';
import type { Draft, DraftPlan } from './draft.js';
import { refuseIfChanged, refuseIfInUse } from './guards.js';
import { lock, Output, type Replaced, shapeOf, type WriteOptions } from './output.js';
import { type Ownership, sameAs } from './ownership.js';
import { forgetDeleted, pruneSideCopies, stageLedger } from './prune.js';
import {
  type FileMark,
  type FoundCopy,
  fileMarkOf,
  findSideCopies,
  isSuccessor,
  type LedgerEntry,
  markOf,
  nextSidePath,
  type PartMark,
  reviewSideCopies,
  type SideWord,
} from './side-copies.js';
import {
  fileAt,
  filesOf,
  followLinks,
  inputTarget,
  logAround,
  predecessorOf,
  prefixOf,
  refuse,
  type Target,
} from './target.js';
import { syncDirectory, type Workspace } from './workspace.js';

export interface InPlaceOptions extends WriteOptions {
  /** Keep only the newest so many side copies. One that a server has written to since is never deleted. */
  keepOld?: number;
}

export interface ChangedInPlace extends Replaced {
  /** The side copies that `keepOld` deleted. */
  pruned?: string[];
}

/** Refuses options that do not say where a result goes, or say it twice. */
export function checkPlacement(options: InPlaceOptions & { inPlace?: boolean; output?: string }): void {
  const { inPlace, output, keepOld } = options;
  if (inPlace && output !== undefined) refuse('Give either --in-place or -o, not both.', 'Leave one of them out.');
  if (keepOld === undefined) return;
  if (!inPlace) refuse('--keep-old counts only with --in-place, which makes the side copies.', 'Leave it out.');
  if (!Number.isInteger(keepOld)) refuse('The number of side copies to keep must be whole.', 'Give 0 or more.');
}

export class Replacement extends Output {
  /** The side copies whose late writes the result holds, and the files of each as they were read. */
  broughtBack: ReadonlyMap<string, FileMark[]> = new Map();

  private constructor(
    workspace: Workspace,
    target: Target,
    plan: DraftPlan,
    private readonly input: Input,
    private readonly word: SideWord,
    private readonly settings: InPlaceOptions,
  ) {
    super(workspace, target, plan, { ...settings, shape: shapeOf(input) });
  }

  static async of(input: Input, word: SideWord, options: InPlaceOptions): Promise<Replacement> {
    const target = await inputTarget(input);
    const { label, dir, name, entries } = target;
    // Rewritten alone, an increment would lose its deletions, and a base the expired keys that later parts revive.
    if (!entries && (await logAround(path.join(dir, name)))) {
      const remedy = `rdbkit ${word.replace('before-', '')} --in-place ${shellWord(dir)}`;
      refuse(`${label} is one part of a multi-part log, and means nothing without the others.`, remedy);
    }
    const workspace = await lock(target, input, options.signal);
    await refuseIfInUse(target, options.serverFiles);
    await refuseIfChanged(target);

    const home = await explained('write', label, fs.stat(dir));
    const plan: DraftPlan = {
      label: entries ? dir : label,
      name,
      compressedAs: '',
      prefixes: [prefixOf(name), prefixOf(name)],
      predecessors: [...(entries ?? []), ...(input.manifest?.present ?? [])],
      ownership: (role) => ({ ...sameAs(predecessorOf(target, role) ?? home), dataDirectory: home }),
    };
    return new Replacement(workspace, target, plan, input, word, options);
  }

  /** Late writes that have yet to be brought back may build on keys that have expired since they were logged. */
  override async needsExpiredKeys(): Promise<boolean> {
    const copies = await findSideCopies(this.input);
    return copies.some(
      ({ path: file, hasGrown, entry }) => hasGrown && !this.broughtBack.has(file) && isSuccessor(this.input, entry),
    );
  }

  override async commit(draft: Draft): Promise<ChangedInPlace & { savedTo?: string; warnings: Finding[] }> {
    const { workspace, target, input, settings } = this;
    const { dir, name, entries } = target;
    const log = entries ? prefixOf(name) : name;
    const earlier = await findSideCopies(input);
    const savedTo = await explained('read', dir, nextSidePath(dir, log, this.word));
    const oldFiles = filesOf(target);
    const files = oldFiles.map((file) => fileMarkOf(entries ? file : { ...file, path: savedTo }));
    const successor = await marksOf(draft.path);
    const ledger = new Map(earlier.flatMap((copy) => this.carriedOver(copy, successor)));
    ledger.set(path.basename(savedTo), { time: Date.now(), files, successor });
    const ledgerOwner: Ownership = sameAs(oldFiles[0].stats);

    let pruned: string[] | undefined;
    let warnings: Finding[] = [];
    const replaced = await this.switching(async (change) => {
      await forgetDeleted(workspace, dir, log, earlier, ledgerOwner);
      const putLedgerInPlace = await stageLedger(workspace, dir, log, ledger, ledgerOwner);
      await workspace.publish(await this.stageSideCopy(savedTo), savedTo);
      const aside = entries ? undefined : await fileAt(savedTo);
      try {
        await change.to(draft, target);
      } finally {
        if (change.isDone) await putLedgerInPlace();
      }
      if (aside) await change.refuseIfOvertaken(target, [aside]);
      pruned = await pruneSideCopies(workspace, input, [savedTo], {
        ...settings,
        mayHaveServer: change.blindSpot !== undefined,
      });
      if (!earlier.some(({ hasGrown }) => hasGrown)) return;
      warnings = (await withInput(input.path, { serverFiles: settings.serverFiles }, reviewSideCopies)).findings;
    });
    return { ...replaced, warnings, savedTo: pruned?.includes(savedTo) ? undefined : savedTo, pruned };
  }

  /** If nothing was added to the log since an earlier copy was put aside, its late writes still belong at the end. */
  private carriedOver({ path: file, key, entry }: FoundCopy, successor: PartMark[]): [string, LedgerEntry][] {
    if (!entry) return [];
    const { input, broughtBack } = this;
    const isAtEnd = input.parts.every(({ stats }, index) => stats?.size === (entry.successor[index]?.size ?? 0));
    const place = isAtEnd && isSuccessor(input, entry) ? successor : [];
    return [[key, { ...entry, files: broughtBack.get(file) ?? entry.files, successor: place }]];
  }

  /** Hard links take no time and no more space. A multi-part log gets a directory, which can be read as it is. */
  private async stageSideCopy(savedTo: string): Promise<string> {
    const { workspace } = this;
    const { dir, entries } = this.target;
    const staging = entries
      ? await workspace.stageDirectory(sameAs(await explained('read', dir, fs.stat(dir))), savedTo)
      : await workspace.slot();
    const files = new Set(filesOf(this.target).map((file) => file.path));
    for (const file of files) {
      await workspace.duplicate(await followLinks(file), path.join(staging, path.basename(file)), savedTo);
    }
    if (!entries) return path.join(staging, this.target.name);
    await syncDirectory(staging);
    return staging;
  }
}

function marksOf(written: string): Promise<PartMark[]> {
  return withInput(written, {}, async ({ parts }) => parts.flatMap((part) => markOf(part) ?? []));
}
