/**
 * Looking for a running server, in Linux's /proc. A server holds its log open, but not its snapshot: for that, the
 * only sign is that it runs in the data directory. Where a process could be out of sight, the answer says why.
 *
 * /proc never waits for a disk, so it is read without the thread pool, which would cost more than the reading.
 */
import fs, { type Stats } from 'node:fs';
import path from 'node:path';
import { errnoOf, systemError } from '../io/system-error.js';

export interface FileOnDisk {
  path: string;
  stats: Stats;
}

export interface Process {
  /** `redis-server (pid 812)`. */
  label: string;
  isServer: boolean;
  uid: number;
}

export interface Use {
  /** Those that have one of the files open for writing, and servers that have one open at all, to load it. */
  holders: (Process & { file: FileOnDisk })[];
  /** A server that runs in one of the directories. */
  neighbour: Process | undefined;
  /** Why there may be other holders. Undefined if no process that could be a server is out of sight. */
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
function orNothing<Result>(look: () => Result): Result | undefined {
  try {
    return look();
  } catch (error) {
    // Having run out of descriptors or memory is no sign that nobody is there.
    if (['EMFILE', 'ENFILE', 'ENOMEM'].includes(errnoOf(error) ?? '')) throw systemError(error, 'read', '/proc');
    return undefined;
  }
}

function describe(pid: string): Process {
  const status = orNothing(() => fs.readFileSync(`/proc/${pid}/status`, 'utf8')) ?? '';
  const name = /^Name:\s*(.*)/m.exec(status)?.[1] ?? 'a process';
  const uid = Number(/^Uid:\s*\d+\s+(\d+)/m.exec(status)?.[1] ?? 0);
  return { label: `${name} (pid ${pid})`, isServer: SERVER_NAME.test(name), uid };
}

/** Without root's rights, a process of another user, or even of another group, shows only its name. */
function isHidden(pid: string): boolean {
  try {
    fs.readlinkSync(`/proc/${pid}/cwd`);
    return false;
  } catch (error) {
    return errnoOf(error) === 'EACCES' || errnoOf(error) === 'EPERM';
  }
}

function fileBehind(fd: string, files: readonly FileOnDisk[], isServer: boolean): FileOnDisk | undefined {
  // The link and the inode number come first, because a stat could hang on some other process's dead network mount.
  if (!fs.readlinkSync(fd).startsWith('/')) return undefined;
  const info = fs.readFileSync(fd.replace('/fd/', '/fdinfo/'), 'latin1');
  const isWriting = (Number.parseInt(/^flags:\s*(\d+)/m.exec(info)?.[1] ?? '0', 8) & 3) !== 0;
  const inode = /^ino:\s*(\d+)/m.exec(info)?.[1];
  if (!(isWriting || isServer) || (inode && !files.some(({ stats }) => stats.ino === Number(inode)))) return undefined;
  const opened = fs.statSync(fd);
  return files.find(({ stats }) => isSameFile(stats, opened));
}

function blindSpotOf(
  { path: file, stats }: FileOnDisk,
  pids: readonly string[],
  hidden: readonly Process[],
): Use['blindSpot'] {
  const namespace = orNothing(() => fs.readlinkSync('/proc/self/ns/pid'));
  // A server may go by any name, and is then most likely the owner of its files. Root has many processes that are none.
  const suspect = hidden.find(({ isServer }) => isServer) ?? hidden.find(({ uid }) => uid === stats.uid && uid !== 0);
  if (suspect) return `the open files of ${suspect.label} are hidden from this user`;
  if (!namespace) return "this system does not show processes' open files";
  if (namespace !== FIRST_PID_NAMESPACE) return 'processes outside this container cannot be seen';
  if (!pids.includes('1')) return "other users' processes are hidden from this one";
  const type = orNothing(() => fs.statfsSync(path.dirname(file)))?.type ?? 0;
  return SHARED_FILE_SYSTEMS.includes(type >>> 0) ? 'other machines may share this file system' : undefined;
}

export function findUse(files: readonly FileOnDisk[], directories: readonly string[] = []): Use {
  const dirs = directories.map((dir) => orNothing(() => fs.statSync(dir)));
  const pids = (orNothing(() => fs.readdirSync('/proc')) ?? []).filter((name) => /^\d+$/.test(name));
  const holders: Use['holders'] = [];
  const hidden: Process[] = [];
  let neighbour: Process | undefined;
  for (const pid of pids) {
    const found = describe(pid);
    if (isHidden(pid)) hidden.push(found);
    const cwd = found.isServer ? orNothing(() => fs.statSync(`/proc/${pid}/cwd`)) : undefined;
    if (dirs.some((dir) => isSameFile(cwd, dir))) neighbour = found;
    for (const fd of orNothing(() => fs.readdirSync(`/proc/${pid}/fd`)) ?? []) {
      const file = orNothing(() => fileBehind(`/proc/${pid}/fd/${fd}`, files, found.isServer));
      if (file) holders.push({ ...found, file });
    }
  }
  return { holders, neighbour, blindSpot: files.length > 0 ? blindSpotOf(files[0], pids, hidden) : undefined };
}
