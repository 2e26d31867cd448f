/** What to do about parts of a log that are newer than all those that its sound manifest lists. */
import { statSync } from 'node:fs';
import path from 'node:path';
import { shellWord } from '../bytes/text.js';
import { formatManifest } from '../formats/aof/manifest.js';
import type { InputManifest } from './input/input.js';

const CAUTION = 'with the server stopped, unless that part was left out on purpose';

/**
 * A rewrite that is interrupted leaves a base or an empty increment, and neither holds anything that the listed parts lack.
 * An increment with writes is another matter. No repair takes it in unasked: its line may have been removed on purpose.
 */
export function adviseOnUnlisted({ path: file, entries, present }: InputManifest): string {
  if (file === undefined) return 'Unpack it, and check the directory.';
  const lastListed = (wanted: string): number => entries.findLast(({ type }) => type === wanted)?.seq ?? 0;
  const unlisted = present
    .filter((part) => part.seq > lastListed(part.type) && !entries.some((entry) => entry.file === part.file))
    .sort((a, b) => a.seq - b.seq);
  const increments = unlisted.filter(({ type }) => type === 'increment');
  const sizeOf = (name: string): number | undefined =>
    statSync(path.join(path.dirname(file), name), { throwIfNoEntry: false })?.size;
  if (!increments.some((part) => sizeOf(part.file))) {
    return 'Nothing, if an interrupted rewrite left it: the listed parts then hold every write. Do not add it to the manifest.';
  }
  if (increments.length < unlisted.length) {
    // The manifest is from before the last rewrite. Without one, a repair lists the newest parts.
    const repair = `rdbkit repair ${shellWord(path.dirname(file))}`;
    return `mv -n ${shellWord(file)} ${shellWord(`${file}.outdated`)} && ${repair}  # ${CAUTION}`;
  }
  // A rewrite gives its base and its increment the same number, unless earlier ones failed.
  const isBasesOwn = lastListed('increment') === 0 && increments[0].seq === lastListed('base');
  const first = isBasesOwn ? increments[0].seq : lastListed('increment') + 1;
  if (increments.some(({ seq }, index) => seq !== first + index)) {
    return 'The parts before it are missing, so its writes cannot be added safely. Find them, or use another copy.';
  }
  const lines = formatManifest(increments).toString().trimEnd().split('\n').map(shellWord);
  return `printf '%s\\n' ${lines.join(' ')} >> ${shellWord(file)}  # ${CAUTION}`;
}
