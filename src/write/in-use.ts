/**
 * Looking for a running server, in Linux's /proc. A server holds its log open, but not its snapshot: for that, the
 * only sign is that it runs in the data directory. Where a process could be out of sight, the answer says why.
 */
import type { Stats } from 'node:fs';
import fs from 'node:fs/promises';
import path from 'node:path';
import { errnoOf } from '../io/system-error.js';

export interface FileOnDisk {
  path: string;
  stats: Stats;
}

export interface Process {
  /** `redis-server (pid 812)`. */
  label: string;
  isServer: boolean;
}

export interface Use {
  /** Those that have one of the files open for writing, and servers that have one open at all, to load it. */
  holders: (Process & { file: FileOnDisk })[];
  /** A server whose data directory is that of the first file. */
  neighbour: Process | undefined;
  /** Why there may be other holders. Undefined if every process that could reach the files was seen. */
  blindSpot: string | undefined;
}

/** The kernel gives the first PID namespace, which sees all others, this fixed number. */
const FIRST_PID_NAMESPACE = 'pid:[4026531836]';
/** By `f_type`: NFS, SMB in three forms, FUSE, 9P, Ceph, GFS2, OCFS2 and Lustre. */
const SHARED_FILE_SYSTEMS = [
  0x6969, 0x517b, 0xff534d42, 0xfe534d42, 0x65735546, 0x01021997, 0x00c36400, 0x01161970, 0x7461636f, 0x0bd00bd0,
];
const SERVER_NAME = /^(?:(?:redis|valkey|keydb)-(?:server|stack|\d)|dragonfly)/;

export function isSameFile(a: Stats | undefined, b: Stats | undefined): boolean {
  return a !== undefined && a.dev === b?.dev && a.ino === b.ino;
}

/** For what may vanish, or not be ours to look at, at any moment. */
const orNothing = <Result>(work: Promise<Result>): Promise<Result | undefined> => work.catch(() => undefined);

async function fileBehind(
  fd: string,
  files: readonly FileOnDisk[],
  isServer: boolean,
): Promise<FileOnDisk | undefined> {
  // The link and the inode number come first, because a stat could hang on some other process's dead network mount.
  if (!(await fs.readlink(fd)).startsWith('/')) return undefined;
  const info = await fs.readFile(fd.replace('/fd/', '/fdinfo/'), 'latin1');
  const isWriting = (Number.parseInt(/^flags:\s*(\d+)/m.exec(info)?.[1] ?? '0', 8) & 3) !== 0;
  const inode = /^ino:\s*(\d+)/m.exec(info)?.[1];
  if (!(isWriting || isServer) || (inode && !files.some(({ stats }) => stats.ino === Number(inode)))) return undefined;
  const opened = await fs.stat(fd);
  return files.find(({ stats }) => isSameFile(stats, opened));
}

async function blindSpotOf(
  dir: string,
  pids: readonly string[],
  hidden: readonly Process[],
): Promise<Use['blindSpot']> {
  const namespace = await orNothing(fs.readlink('/proc/self/ns/pid'));
  const server = hidden.find(({ isServer }) => isServer);
  if (server) return `the open files of ${server.label} are hidden from this user`;
  if (!namespace) return "this system does not show processes' open files";
  if (namespace !== FIRST_PID_NAMESPACE) return 'processes outside this container cannot be seen';
  if (hidden.length > 0 || !pids.includes('1')) return "other users' processes are hidden from this one";
  const type = (await orNothing(fs.statfs(dir)))?.type ?? 0;
  return SHARED_FILE_SYSTEMS.includes(type >>> 0) ? 'other machines may share this file system' : undefined;
}

export async function findUse(files: readonly FileOnDisk[]): Promise<Use> {
  const dir = path.dirname(files[0].path);
  const dirStats = await orNothing(fs.stat(dir));
  const pids = ((await orNothing(fs.readdir('/proc'))) ?? []).filter((name) => /^\d+$/.test(name));
  const use: Use = { holders: [], neighbour: undefined, blindSpot: undefined };
  const hidden: Process[] = [];
  for (const pid of pids) {
    const [name = 'a process', denial, fds = []] = await Promise.all([
      orNothing(fs.readFile(`/proc/${pid}/comm`, 'utf8')),
      fs.readlink(`/proc/${pid}/cwd`).then(() => undefined, errnoOf),
      orNothing(fs.readdir(`/proc/${pid}/fd`)),
    ]);
    const found = { label: `${name.trim()} (pid ${pid})`, isServer: SERVER_NAME.test(name) };
    if (denial === 'EACCES' || denial === 'EPERM') hidden.push(found);
    if (found.isServer && isSameFile(await orNothing(fs.stat(`/proc/${pid}/cwd`)), dirStats)) use.neighbour = found;
    const held = await Promise.all(
      fds.map((fd) => orNothing(fileBehind(`/proc/${pid}/fd/${fd}`, files, found.isServer))),
    );
    const file = held.find(Boolean);
    if (file) use.holders.push({ ...found, file });
  }
  return { ...use, blindSpot: await blindSpotOf(dir, pids, hidden) };
}
