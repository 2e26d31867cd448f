/** A tar archive as a tree, and the directories in it that hold the data. */
import path from 'node:path';
import type { Content, LayerFault } from '../../io/content.js';
import type { Resources } from '../../io/job.js';
import { withHead } from '../../io/layer.js';
import { readArchive } from '../../io/tar/archive.js';
import { RdbkitError } from '../../model/error.js';
import { AmbiguityError, type Candidate, type Choice, type DirectorySearch } from './directory.js';
import type { OpenFile } from './file.js';
import { addLayer, unwrap } from './file.js';
import { HEAD_SIZE } from './sniff.js';
import type { Tree } from './tree.js';

export interface ArchiveTree {
  tree: Tree;
  /** Its files, but for hidden ones such as those in which macOS keeps attributes. */
  files: string[];
  /** Its directories, grouped by depth, the root first. */
  levels: string[][];
  fault: LayerFault | undefined;
}

function directoriesOf(files: Iterable<string>): Map<string, Set<string>> {
  const directories = new Map([['.', new Set<string>()]]);
  for (const file of files) {
    for (let child = file, isNew = true; isNew; child = path.posix.dirname(child)) {
      const parent = path.posix.dirname(child);
      isNew = !directories.has(parent);
      directories.set(parent, (directories.get(parent) ?? new Set<string>()).add(path.posix.basename(child)));
    }
  }
  return directories;
}

export async function openArchive(file: OpenFile, resources: Resources, signal?: AbortSignal): Promise<ArchiveTree> {
  const layers = addLayer(file, 'tar');
  const { members, fault } = await readArchive(file.content, resources, signal);
  const directories = directoriesOf(members.keys());
  const label = file.name === '-' ? 'the archive' : file.name;
  const describe = (given: string): string => (given === '.' ? label : `${given} in ${label}`);
  const find = <Value>(entries: Map<string, Value>, given: string, kind: string): Value => {
    const value = entries.get(given.replaceAll(path.sep, '/'));
    if (!value) throw new RdbkitError('io', `Cannot read ${describe(given)}: it is not a ${kind}.`);
    return value;
  };
  const peek = async (content: Content): Promise<{ head: Buffer; content: Content }> =>
    content.seekable
      ? { content, head: content.seekable.read(0, HEAD_SIZE) }
      : withHead(content, HEAD_SIZE, resources, signal);

  const tree: Tree = {
    isOnDisk: false,
    list: async (dir) => [...find(directories, dir, 'directory')],
    async open(member) {
      const { content, modifiedAt } = find(members, member, 'file');
      const opened = { name: path.basename(member), path: undefined, stats: undefined, modifiedAt, layers };
      return unwrap({ ...opened, mode: file.mode, ...(await peek(content)) }, resources, signal);
    },
    describe,
  };
  const levels: string[][] = [];
  for (const dir of directories.keys()) {
    const depth = dir === '.' ? 0 : dir.split('/').length;
    levels[depth] ??= [];
    levels[depth].push(dir);
  }
  const files = [...members.keys()].filter((member) => !path.basename(member).startsWith('.'));
  return { tree, files, levels, fault };
}

/** The choice in the one directory, nearest the root, that has anything to choose from. */
export async function chooseAtAnyDepth({ tree, levels }: ArchiveTree, search: DirectorySearch): Promise<Choice> {
  for (const level of levels) {
    const found = new Map<string, Choice>();
    for (const dir of level) {
      const choice = await search.choose(dir);
      if (choice.chosen ?? choice.passedOver) found.set(dir, choice);
    }
    if (found.size > 1) throw new AmbiguityError(tree, '.', [...found.keys()].sort());
    for (const choice of found.values()) return choice;
  }
  return { chosen: undefined, passedOver: undefined };
}

/**
 * Every dataset in an archive that holds several, by its path there. A directory that has a choice is one of them, with
 * all below it. Where files compete, each is one. `choose` and `chooseAmongAll` differ in whether compressed files count.
 */
export async function chooseShards(
  { levels }: ArchiveTree,
  choose: (dir: string) => Promise<Choice>,
  chooseAmongAll: (dir: string) => Promise<Choice>,
): Promise<[member: string, choice: Choice][]> {
  const found = new Map<string, Choice>();
  const isTaken = (dir: string): boolean => found.has(dir) || (dir !== '.' && isTaken(path.posix.dirname(dir)));
  for (const dir of levels.flat()) {
    if (isTaken(dir)) continue;
    try {
      const choice = await choose(dir);
      if (choice.chosen) found.set(dir, choice);
    } catch (error) {
      if (!(error instanceof AmbiguityError)) throw error;
      const wider = await chooseAmongAll(dir).catch((thrown: unknown) => thrown);
      for (const name of (wider instanceof AmbiguityError ? wider : error).candidates) {
        const file = path.posix.join(dir, name);
        const kind = KINDS[path.extname(name)];
        if (kind) found.set(file, { chosen: { file, kind }, passedOver: undefined });
      }
    }
  }
  return [...found].sort(([a], [b]) => a.localeCompare(b, 'en', { numeric: true }));
}

const KINDS: Partial<Record<string, Candidate['kind']>> = {
  '.rdb': 'snapshot',
  '.aof': 'log',
  '.manifest': 'manifest',
  '.dfs': 'shards',
};
