/** Files in directories, on disk or in an archive, so that both are read by the same rules. */
import fs from 'node:fs/promises';
import path from 'node:path';
import type { Resources } from '../../io/job.js';
import { plainName } from '../../io/layer.js';
import { explained } from '../../io/system-error.js';
import { type FileOptions, type OpenFile, openFile, unwrap } from './file.js';

export interface Tree {
  /** Whether its paths are those of the file system, where a server may be changing them. */
  readonly isOnDisk: boolean;
  /** The names in a directory. Throws if it is none. */
  list(dir: string): Promise<string[]>;
  /** The file, with any compression taken off. */
  open(file: string): Promise<OpenFile>;
  /** A path as a message gives it. */
  describe(file: string): string;
}

export function diskTree(resources: Resources, options: FileOptions): Tree {
  return {
    isOnDisk: true,
    list: (dir) => explained('read', dir, fs.readdir(dir)),
    open: async (file) =>
      unwrap(await openFile(file === '-' ? './-' : file, resources, options), resources, options.signal),
    describe: (file) => file,
  };
}

/** The tree as it was before its files were compressed one by one: `x.gz` stands for `x`, unless that is there too. */
export function underPlainNames(tree: Tree): Tree {
  return {
    ...tree,
    list: async (dir) => [...new Set((await tree.list(dir)).flatMap((name) => [name, plainName(name)]))],
    async open(file) {
      const [dir, name] = [path.dirname(file), path.basename(file)];
      const names = await tree.list(dir);
      const actual = names.includes(name) ? name : (names.sort().find((other) => plainName(other) === name) ?? name);
      return tree.open(path.join(dir, actual));
    },
  };
}
