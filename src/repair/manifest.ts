/** Choosing the parts of a multi-part log when its manifest cannot be taken at its word. */

import { quote } from '../bytes/text.js';
import { loadOrder, type ManifestEntry } from '../formats/aof/manifest.js';
import type { Input, InputManifest, Part } from '../load/input/input.js';
import { isError } from '../model/finding.js';
import type { LossAccount } from './account.js';

interface ChosenPart {
  entry: ManifestEntry;
  /** Undefined if it is listed and not there. */
  part: Part | undefined;
}

const bySeq = (a: ManifestEntry, b: ManifestEntry): number => a.seq - b.seq;

/**
 * The parts that the names alone imply. Each rewrite raises the number of the base and opens a later increment, so
 * increments numbered below the base are already folded into it, and replaying them would repeat their writes.
 */
function impliedParts(present: readonly ManifestEntry[]): ManifestEntry[] {
  const ofType = (wanted: string): ManifestEntry[] => present.filter(({ type }) => type === wanted).sort(bySeq);
  const base = ofType('base').at(-1);
  const increments = ofType('increment');
  const later = increments.filter(({ seq }) => seq >= (base?.seq ?? 0));
  return [...(base ? [base] : []), ...(later.length > 0 ? later : increments)];
}

/** `isSound` says that the manifest has no faulty line; `opened` are the parts that it lists and that exist. */
function chooseEntries(manifest: InputManifest, isSound: boolean, opened: Map<string, Part>): ManifestEntry[] {
  const { entries, present } = manifest;
  const listed = loadOrder(entries).filter(({ file }, at, all) => all.findIndex((one) => one.file === file) === at);
  const bases = listed.filter(({ type }) => type === 'base').sort(bySeq);
  const base = bases.findLast(({ file }) => opened.has(file)) ?? bases.at(-1);
  const implied = impliedParts(present);
  const hasNewerBase = base !== undefined && implied[0]?.type === 'base' && implied[0].seq > base.seq;
  // A manifest from before the last rewrite names only files that the server has since deleted.
  if (hasNewerBase && !opened.has(base.file)) return implied;

  const increments = listed.filter(({ type }) => type === 'increment');
  const isKnown = ({ file }: ManifestEntry): boolean => entries.some((entry) => entry.file === file);
  // Without a faulty line, only the last ones can be missing: the manifest was cut between two.
  const isLost = ({ type, seq }: ManifestEntry): boolean =>
    type === 'base' ? !base && (!isSound || listed.length === 0) : !isSound || increments.every((one) => one.seq < seq);
  const candidates = hasNewerBase ? present.filter(({ type }) => type === 'increment') : implied;
  const lost = candidates.filter((entry) => !isKnown(entry) && isLost(entry));
  return loadOrder([...(base ? [base] : []), ...[...increments, ...lost].sort(bySeq)]);
}

/** In the order of loading. */
export async function chooseParts(input: Input, manifest: InputManifest, account: LossAccount): Promise<ChosenPart[]> {
  const faults = input.findings.filter((finding) => isError(finding) && finding.code !== 'manifest-missing-part');
  const opened = new Map(input.parts.map((part) => [part.name, part]));
  const chosen: ChosenPart[] = [];
  account.file = manifest.name;
  for (const { offset, message } of faults) account.repair(offset, `Wrote a new manifest. ${message}`);

  for (const entry of chooseEntries(manifest, faults.length === 0, opened)) {
    const { file } = entry;
    const isListed = manifest.entries.some((listed) => listed.file === file);
    const part = isListed ? opened.get(file) : { ...(await manifest.open(file)), isFirst: false, isLast: false };
    // A rewrite that fails early leaves an empty increment behind.
    if (!isListed && faults.length === 0 && part?.head.length === 0 && chosen.every((one) => one.part)) continue;
    if (!isListed) account.assume(0, `${quote(file, 255)} is taken to be part of the log, from its name.`);
    chosen.push({ entry, part });
  }
  for (const { file } of faults.length > 0 ? manifest.present : []) {
    if (chosen.some(({ entry }) => entry.file === file)) continue;
    account.assume(0, `${quote(file, 255)} is taken to be left over from before the last rewrite, and is left out.`);
  }
  return chosen;
}

/** The entries with their numbers rising, as a server demands. */
export function renumbered(entries: readonly ManifestEntry[]): ManifestEntry[] {
  let last = 0;
  return entries.map((entry) => {
    if (entry.type === 'base') return { ...entry, seq: Math.max(entry.seq, 1) };
    last = Math.max(entry.seq, last + 1);
    return { ...entry, seq: last };
  });
}
