/**
 * Whether a server may use its files. It is taken to run as the owner of its directory, and to be in that directory's
 * group. The usual cause is a file that root copied in, or that an editor replaced.
 */
import { type Stats, statSync } from 'node:fs';
import path from 'node:path';
import { shellWord } from '../../../bytes/text.js';
import { isAbsent } from '../../input/input.js';
import { type Evidence, mayFail, mayStop, type Outcome, stops } from './outcome.js';

const [READ, WRITE, ENTER] = [4, 2, 1];
const ROOT = 0;

interface Need {
  file: string;
  bits: number;
  /** Completes "cannot". */
  verb: string;
  /** What fails later, if the server starts without it. */
  later?: string;
}

/** The directory that is the server's `dir` for this input, if that is on disk under the server's names. */
export function dataDirOf({ config: { files }, input }: Evidence): string | undefined {
  if (isAbsent(input)) return statSync(input.path, { throwIfNoEntry: false })?.isDirectory() ? input.path : undefined;
  if (input.manifest) return input.manifest.path && path.join(input.manifest.path, '../..');
  const { name, path: file } = input.parts.at(0) ?? {};
  return file && (name === files.dbFilename || name === files.appendFilename) ? path.dirname(file) : undefined;
}

function needsOf({ config, target, input }: Evidence, dir: string): Need[] {
  const { appendOnly, isSingleFile } = config.files;
  const { manifest, parts } = input;
  // A server creates its log at once, or moves an old one into a directory; unless it is too old to have directories.
  const mustCreate = appendOnly && !manifest && (isAbsent(input) || (target && !isSingleFile));
  const needs: Need[] = [{ file: dir, bits: WRITE | ENTER, verb: 'write to', later: mustCreate ? undefined : 'save' }];
  if (manifest?.path) {
    const home = path.dirname(manifest.path);
    needs.push({ file: home, bits: ENTER, verb: 'enter' }, { file: manifest.path, bits: READ, verb: 'read' });
    needs.push({ file: home, bits: WRITE, verb: 'write to', later: 'rewrite its log' });
  }
  for (const { path: file, name, isLast } of parts) {
    const isBase = manifest?.entries.some((entry) => entry.file === name && entry.type === 'base');
    if (file) needs.push({ file, bits: READ, verb: 'read' });
    // From 7.0 on, an old single file becomes the base, which is only read.
    if (file && isLast && (manifest ? !isBase : appendOnly && isSingleFile))
      needs.push({ file, bits: WRITE, verb: 'append to' });
  }
  return needs;
}

/** Undefined if that depends on whether the user is in the file's group. */
function permits({ uid, gid, mode }: Stats, user: Stats, bits: number): boolean | undefined {
  const grants = (shift: number): boolean => ((mode >> shift) & bits) === bits;
  if (uid === user.uid) return grants(6);
  if (gid === user.gid) return grants(3);
  return grants(0) || (grants(3) && undefined);
}

export function judgeAccess(evidence: Evidence): Outcome[] {
  const dir = dataDirOf(evidence);
  const user = dir === undefined ? undefined : statSync(dir);
  if (dir === undefined || !user || user.uid === ROOT) return [];
  const outcomes = new Map<string, Outcome>();
  for (const { file, bits, verb, later } of needsOf(evidence, dir)) {
    const stats = statSync(file, { throwIfNoEntry: false });
    const isPermitted = !stats || permits(stats, user, bits);
    if (!stats || isPermitted || outcomes.has(file)) continue;

    const place = { file: path.basename(file), offset: 0 };
    const mode = (stats.mode & 0o777).toString(8).padStart(3, '0');
    const cause = `user ${user.uid}, who owns its directory, cannot ${verb} ${file} (owner ${stats.uid}, mode ${mode})`;
    const chown = stats.uid === user.uid ? '' : `chown ${user.uid}:${user.gid} ${shellWord(file)} && `;
    const remedy = `${chown}chmod u+rw${stats.isDirectory() ? 'x' : ''} ${shellWord(file)}`;
    const unless = isPermitted === undefined ? `, unless it is in group ${stats.gid}` : '';
    if (later) outcomes.set(file, mayFail(place, `That server could not ${later}: ${cause}${unless}.`, remedy));
    else if (unless) outcomes.set(file, mayStop(place, `That server may not start: ${cause}${unless}.`, remedy));
    else outcomes.set(file, stops(place, `That server would not start: ${cause}.`, remedy));
  }
  return [...outcomes.values()];
}
