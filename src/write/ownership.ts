/** Giving a new file or directory the owner and mode that its readers need, above all the server. */
import type { Stats } from 'node:fs';
import type fs from 'node:fs/promises';
import { errnoOf } from '../io/system-error.js';
import { RdbkitError } from '../model/error.js';

export interface Ownership {
  /** Set exactly if there is an `owner`. Otherwise the umask narrows it. */
  mode: number;
  owner?: Pick<Stats, 'uid' | 'gid'>;
  /** Set if the owner is a server that must be able to use the file: the directory that it goes into. */
  dataDirectory?: Pick<Stats, 'mode' | 'gid'>;
}

const STICKY = 0o1000;
const GROUP_WRITE = 0o020;
const OTHERS_READ_WRITE = 0o006;

/** The same as those of an existing file. */
export function sameAs({ mode, uid, gid }: Stats): Ownership {
  return { mode: mode & 0o7777, owner: { uid, gid } };
}

const isOurs = ({ uid }: Stats): boolean => uid === process.geteuid?.();

/**
 * What replaces `old`, in the directory `home`, takes its owner and mode. Where that cannot lock a server out, it also
 * becomes no more widely readable than the mode that the inputs allow.
 */
export function whenOverwriting(old: Stats, home: Stats, allowed: number, isData: boolean): Ownership {
  const mayNarrow = !isData || (isOurs(old) && isOurs(home) && !(old.mode & GROUP_WRITE));
  const forbidden = (allowed & 0o040 ? 0 : 0o070) | (allowed & 0o004 ? 0 : 0o007);
  const mode = old.mode & 0o777 & ~(mayNarrow ? forbidden : 0);
  return { ...sameAs(old), mode, dataDirectory: isData ? home : undefined };
}

/**
 * A new file for the server whose data directory is `home` goes to that directory's owner. If it `isLoaded` from there,
 * a group that shares the directory and may read the file may also write it.
 */
export function whenNewIn(home: Stats, allowed: number, isLoaded: boolean): Ownership {
  const isShared = isLoaded && home.mode & GROUP_WRITE && home.gid !== process.getegid?.() && allowed & 0o040;
  // A directory for everyone, such as /tmp, says nothing about who will read the file.
  if (home.mode & STICKY || (isOurs(home) && !isShared)) return { mode: allowed };
  const mode = (allowed & 0o644) | (isShared ? 0o660 : 0o600);
  return { mode, owner: home, dataDirectory: home.mode & GROUP_WRITE && !(home.mode & 0o002) ? home : undefined };
}

/** The mode of a directory for files of this mode: whoever may read them may enter it, and write to it if to them. */
export function directoryMode(fileMode: number): number {
  return 0o700 | fileMode | ((fileMode & 0o044) >> 2);
}

/** False if it is not allowed. In a user namespace, an id that is not mapped gives EINVAL. */
async function tryChown(handle: fs.FileHandle, uid: number, gid: number): Promise<boolean> {
  try {
    await handle.chown(uid, gid);
    return true;
  } catch (error) {
    if (['EPERM', 'EINVAL', 'ENOTSUP', 'ENOSYS'].includes(errnoOf(error) ?? '')) return false;
    throw error;
  }
}

/**
 * Only root may give a file away. Anyone else keeps it, and passes it to the group if that may write, which is how
 * Kubernetes' `fsGroup` shares a volume. A server that would be locked out of its own file is a refusal.
 */
export async function applyOwnership(handle: fs.FileHandle, ownership: Ownership, label: string): Promise<void> {
  const { owner, dataDirectory } = ownership;
  if (!owner) return;
  const made = await handle.stat();
  const hasOwner = made.uid === owner.uid || (await tryChown(handle, owner.uid, -1));
  const hasGroup = made.gid === owner.gid || (await tryChown(handle, -1, owner.gid));

  let { mode } = ownership;
  const groupMayWrite = (mode | (dataDirectory?.gid === owner.gid ? dataDirectory.mode : 0)) & GROUP_WRITE;
  // Some other group gets no more than everyone has.
  if (!hasGroup) mode = (mode & ~0o070) | ((mode & 0o007) << 3);
  if (dataDirectory && !hasOwner) {
    const needsNothing = (mode & OTHERS_READ_WRITE) === OTHERS_READ_WRITE || (owner.uid === 0 && !groupMayWrite);
    if (hasGroup && groupMayWrite) mode |= made.isDirectory() ? 0o070 : 0o060;
    else if (!needsNothing) {
      const message = `Cannot give ${label} to user ${owner.uid} or a group that may write, so its server could not use it.`;
      throw new RdbkitError('io', message, { remedy: `Run as root, or as user ${owner.uid}.` });
    }
  }
  if ((made.mode & 0o7777) !== mode) await handle.chmod(mode);
}
