/**
 * The copies that a directory holds of one source. There is no index: whatever is known of a copy comes from its name
 * or from reading it, which is done at most once a run. Another run may delete any of them at any moment.
 */
import fs from 'node:fs/promises';
import path from 'node:path';
import type { JobOptions } from '../../io/job.js';
import { errnoOf, systemError } from '../../io/system-error.js';
import type { Input } from '../../load/input/input.js';
import { withInput } from '../../load/input/open.js';
import { RdbkitError } from '../../model/error.js';
import { type CopyName, digestOf, parseName } from './names.js';
import { type WeighingOptions, type Weight, weigh } from './weight.js';

/** Undefined if it is not there, which may be the work of another run. */
export async function unlessGone<Result>(file: string, work: Promise<Result>): Promise<Result | undefined> {
  try {
    return await work;
  } catch (error) {
    if (errnoOf(error) === 'ENOENT') return undefined;
    throw systemError(error, 'read', file);
  }
}

export async function filesIn(dir: string): Promise<string[]> {
  const entries = (await unlessGone(dir, fs.readdir(dir, { withFileTypes: true }))) ?? [];
  return entries.flatMap((entry) => (entry.isFile() ? entry.name : [])).sort();
}

export class Series {
  /** The names of files that are not what their names say. They are neither counted nor deleted. */
  readonly altered: string[] = [];
  /** Copies that another user took. They must not stop this one's. */
  private readonly unreadable = new Set<string>();
  private readonly intact = new Set<string>();
  /** By digest, so that equal copies are read once. */
  private readonly weights = new Map<string, Weight>();
  private sourceWeight: Promise<Weight> | undefined;
  private ownName: string | undefined;

  constructor(
    readonly dir: string,
    /** Of the copy that this run takes. */
    readonly own: Pick<CopyName, 'stamp' | 'source'>,
    private readonly input: Input,
    private readonly options: WeighingOptions & JobOptions,
  ) {}

  pathOf({ name }: CopyName): string {
    return path.join(this.dir, name);
  }

  /** Says that this file is the run's own copy. */
  exclude(name: string): void {
    this.ownName = name;
  }

  /** Those taken no later than the run's own, oldest first. Within one second, that is the order of writing. */
  async earlier(): Promise<CopyName[]> {
    const copies = (await filesIn(this.dir))
      .filter((name) => name !== this.ownName && !this.altered.includes(name) && !this.unreadable.has(name))
      .flatMap((name) => parseName(name) ?? [])
      .filter(({ source, stamp }) => source === this.own.source && stamp <= this.own.stamp);
    const written = new Map<CopyName, number>();
    for (const copy of copies) {
      const file = this.pathOf(copy);
      written.set(copy, (await unlessGone(file, fs.stat(file)))?.mtimeMs ?? 0);
    }
    const timeOf = (copy: CopyName): number => written.get(copy) ?? 0;
    return copies.sort((a, b) => (a.stamp === b.stamp ? timeOf(a) - timeOf(b) : a.stamp < b.stamp ? -1 : 1));
  }

  /** False if it has changed, or gone. */
  async isIntact(copy: CopyName): Promise<boolean> {
    if (this.intact.has(copy.name)) return true;
    const file = this.pathOf(copy);
    const digest = await unlessGone(file, digestOf(file, this.options.signal)).catch((error: unknown) => {
      if (errnoOf(error instanceof RdbkitError ? error.cause : error) !== 'EACCES') throw error;
      this.unreadable.add(copy.name);
      this.options.onNote?.(
        `This user may not read ${file}, so it is neither compared with nor deleted. Change its owner.`,
      );
      return undefined;
    });
    if (digest === copy.digest) this.intact.add(copy.name);
    else if (digest !== undefined) this.altered.push(copy.name);
    return digest === copy.digest;
  }

  /** Undefined if it has changed, or gone. */
  async weightOf(copy: CopyName): Promise<Weight | undefined> {
    if (!(await this.isIntact(copy))) return undefined;
    const file = this.pathOf(copy);
    try {
      const weight =
        this.weights.get(copy.digest) ??
        (await withInput(file, { signal: this.options.signal }, (input) => weigh(input, this.options)));
      this.weights.set(copy.digest, weight);
      return weight;
    } catch (error) {
      if (error instanceof RdbkitError && !(await unlessGone(file, fs.stat(file)))) return undefined;
      throw error;
    }
  }

  weightOfSource(): Promise<Weight> {
    this.sourceWeight ??= weigh(this.input, this.options);
    return this.sourceWeight;
  }

  /** The newest earlier copy that is intact, and that no policy rejected. */
  async previous(): Promise<{ copy: CopyName; weight: Weight } | undefined> {
    for (;;) {
      const copy = (await this.earlier()).findLast(({ isRejected }) => !isRejected);
      if (!copy) return undefined;
      const weight = await this.weightOf(copy);
      if (weight) return { copy, weight };
    }
  }
}
