/** The precautions for changing an input where it lies. */
import { existsSync, type Stats } from 'node:fs';
import fs from 'node:fs/promises';
import type { Input, Part } from '../input/input.js';
import { explained } from '../io/system-error.js';
import { RdbkitError } from '../model/error.js';

export type PartOnDisk = Part & { path: string; stats: Stats };

/** Refuses an input that is a pipe, an archive or compressed. */
export function partsOnDisk(input: Input): PartOnDisk[] {
  const parts = input.parts.filter((part): part is PartOnDisk => part.path !== undefined && part.stats !== undefined);
  if (parts.length === input.parts.length) return parts;
  throw new RdbkitError(
    'usage',
    'Only plain files can be changed in place, not a pipe, an archive or a compressed file.',
    {
      remedy: 'Write a copy with -o.',
    },
  );
}

export async function refuseIfChanged(parts: readonly PartOnDisk[]): Promise<void> {
  for (const { path, stats } of parts) {
    const { ino, size, mtimeMs } = await explained('read', path, fs.stat(path));
    if (ino === stats.ino && size === stats.size && mtimeMs === stats.mtimeMs) continue;
    throw new RdbkitError('refused', `${path} changed while it was being read, so it has been left alone.`, {
      remedy: 'Stop the server that writes to it, and run this again.',
    });
  }
}

const listOrNothing = (dir: string): Promise<string[]> => fs.readdir(dir).catch(() => []);

/** Whether a process holds this descriptor open for writing. It may end, or not be ours to look at, at any moment. */
async function writesTo(pid: string, fd: string, files: readonly PartOnDisk[]): Promise<PartOnDisk | undefined> {
  try {
    // The link is read first, because a stat could hang on some other process's dead network mount.
    const link = await fs.readlink(`/proc/${pid}/fd/${fd}`);
    if (!link.startsWith('/')) return undefined;
    const info = await fs.readFile(`/proc/${pid}/fdinfo/${fd}`, 'latin1');
    const flags = Number.parseInt(/^flags:\s*(\d+)/m.exec(info)?.[1] ?? '0', 8);
    const inode = /^ino:\s*(\d+)/m.exec(info)?.[1];
    if ((flags & 3) === 0 || (inode && !files.some(({ stats }) => stats.ino === Number(inode)))) return undefined;
    const { dev, ino } = await fs.stat(`/proc/${pid}/fd/${fd}`);
    return files.find(({ stats }) => stats.dev === dev && stats.ino === ino);
  } catch {
    return undefined;
  }
}

/** Refuses files that a process has open for writing. That can be seen on Linux, for the processes that we may see. */
export async function refuseIfInUse(parts: readonly PartOnDisk[]): Promise<void> {
  for (const pid of (await listOrNothing('/proc')).filter((name) => /^\d+$/.test(name))) {
    const fds = await listOrNothing(`/proc/${pid}/fd`);
    const part = (await Promise.all(fds.map((fd) => writesTo(pid, fd, parts)))).find(Boolean);
    if (!part) continue;
    const name = (await fs.readFile(`/proc/${pid}/comm`, 'utf8').catch(() => 'a process')).trim();
    throw new RdbkitError('refused', `${part.path} is open for writing in ${name} (pid ${pid}).`, {
      remedy: 'Stop that server first, or write a copy with -o.',
    });
  }
}

/** A free name beside `file` for what is removed from it: `file.word`, then `file.word.2` and so on. */
export function sidePath(file: string, word: string): string {
  let candidate = `${file}.${word}`;
  for (let n = 2; existsSync(candidate); n++) candidate = `${file}.${word}.${n}`;
  return candidate;
}
