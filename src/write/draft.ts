/** A result while it is being written, in a workspace: one file, or the parts and manifest of a multi-part log. */
import path from 'node:path';
import { formatManifest, loadOrder, type ManifestEntry } from '../formats/aof/manifest.js';
import type { Compressor, Destination } from '../io/byte-writer.js';
import { compressorFor } from '../io/compression/compress.js';
import type { Ownership } from './ownership.js';
import type { StagedFile } from './staged-file.js';
import type { Role } from './target.js';
import { syncDirectory, type Workspace } from './workspace.js';

export interface DraftPlan {
  /** The path that the result is meant for. */
  label: string;
  /** The name of the file, or of the manifest. */
  name: string;
  /** A name whose ending says how the file is compressed. */
  compressedAs: string;
  /** The `appendfilename` that the parts of an input are named after, and the one that they are to be named after. */
  prefixes: [from: string, to: string];
  /** The parts of the old log, if it is rewritten in place. New ones are numbered on from these, as a server does. */
  predecessors: readonly ManifestEntry[];
  ownership(role: Role): Ownership;
}

export class Draft {
  /** The manifest's, for a multi-part log. */
  entries: ManifestEntry[] = [];
  private readonly files: StagedFile[] = [];
  private compressor: Compressor | undefined;

  constructor(
    private readonly workspace: Workspace,
    /** Holds the files, under the names that they are meant for. */
    readonly dir: string,
    private readonly plan: DraftPlan,
  ) {}

  /** Where to read it back, once it is sealed. */
  get path(): string {
    return this.compressor ? this.files[0].path : this.dir;
  }

  /** The bytes on disk. */
  get size(): number {
    return this.files.reduce((sum, { size }) => sum + size, 0);
  }

  /** The only file of a result that is one. */
  async addFile(): Promise<Destination> {
    const { name, label, compressedAs } = this.plan;
    this.compressor = await compressorFor(compressedAs, await this.create(name, 'file', label));
    return this.compressor;
  }

  /** A part that keeps the name and the line that an input's manifest gave it. */
  addPart(entry: ManifestEntry): Promise<Destination> {
    const [from, to] = this.plan.prefixes;
    return this.add({
      ...entry,
      file: entry.file.startsWith(`${from}.`) ? to + entry.file.slice(from.length) : entry.file,
    });
  }

  addNewPart(kind: 'base.rdb' | 'base.aof' | 'incr.aof'): Promise<Destination> {
    const type = kind === 'incr.aof' ? 'increment' : 'base';
    // A history entry does not say which kind it was, but its name does.
    const taken = this.plan.predecessors.filter(
      (old) => old.type === type || old.file.includes(`.${kind.slice(0, 4)}.`),
    );
    const seq = taken.reduce((next, old) => Math.max(next, old.seq + 1), 1);
    return this.add({ file: `${this.plan.prefixes[1]}.${seq}.${kind}`, seq, type });
  }

  /** Writes the manifest, if there is one, and puts everything on disk. */
  async seal(): Promise<void> {
    const { name, label, predecessors } = this.plan;
    if (this.compressor) await this.compressor.end();
    else {
      // History stays listed, for the server to delete.
      const history = predecessors.filter(({ type }) => type === 'history');
      const listed = loadOrder(this.entries);
      this.entries = listed.toSpliced(listed[0]?.type === 'base' ? 1 : 0, 0, ...history);
      await (await this.create(name, 'manifest', path.join(label, name))).write(formatManifest(this.entries));
    }
    for (const file of this.files) await file.seal();
    if (!this.compressor) await syncDirectory(this.dir);
  }

  async discard(): Promise<void> {
    for (const file of this.files) await file.close();
    await this.workspace.remove(this.dir);
  }

  private add(entry: ManifestEntry): Promise<Destination> {
    this.entries.push(entry);
    return this.create(entry.file, entry.type, path.join(this.plan.label, entry.file));
  }

  private async create(name: string, role: Role, label: string): Promise<StagedFile> {
    const file = await this.workspace.createFile(path.join(this.dir, name), this.plan.ownership(role), label);
    this.files.push(file);
    return file;
  }
}
