/** Salvaging a whole input: each file that a server should load, in its order. */
import type { ManifestEntry } from '../formats/aof/manifest.js';
import { joined } from '../io/spliced.js';
import { type Input, type Part, refuseIfSharded } from '../load/input/input.js';
import { findSnapshot, HEAD_SIZE } from '../load/input/sniff.js';
import { RdbkitError } from '../model/error.js';
import { isError } from '../model/finding.js';
import type { SalvageJob } from './account.js';
import { chooseParts } from './manifest.js';
import { type SalvagedPart, salvagePart } from './part.js';

/** What is kept of one file, and its line in the manifest if it has one. */
export type Salvaged = SalvagedPart & { original: Part; entry?: ManifestEntry };

export const isEmpty = ({ content }: SalvagedPart): boolean => content.every(({ start, end }) => start === end);

/** Fewer bytes than this at the start of two parts may be alike by chance. It covers a snapshot's time of saving. */
const TELLING_SIZE = 64;

/** A log that was cut in its first write never held anything. */
const TORN = new Set(['aof-torn-command', 'aof-torn-annotation', 'aof-open-transaction']);

function holdsNoWrite({ content }: SalvagedPart): boolean {
  const text = joined(content).read(0, 1024).toString('latin1');
  return text.length < 1024 && /^(?:#.*\r\n|\*2\r\n\$6\r\nSELECT\r\n.*\r\n.*\r\n)*$/i.test(text);
}

/** Refuses to pass off an output without data as the salvage of something that may have had some. */
function refuseIfNothing(parts: readonly Salvaged[], input: Input): void {
  if (!parts.every(holdsNoWrite)) return;
  const cause = [...input.findings, ...parts.map(({ fault }) => fault)].find((one) => one && isError(one));
  if (parts.length > 0 && (!cause || TORN.has(cause.code))) return;
  throw new RdbkitError('damaged', `Nothing can be recovered from ${input.path}. ${cause?.message ?? ''}`.trim(), {
    remedy: (!cause?.code.startsWith('aof-') && cause?.remedy) || 'Use another copy.',
  });
}

/**
 * A missing part, from another copy of the same log. Every server gives its parts the same names, so the copy must also
 * share the beginning of a part that is not missing.
 */
function fromAnotherCopy({ file }: ManifestEntry, { parts }: Input, { others, account }: SalvageJob): Part | undefined {
  const isShared = ({ name, head }: Part): boolean =>
    head.length >= TELLING_SIZE &&
    parts.some((own) => own.name === name && own.head.subarray(0, head.length).equals(head));
  const other = others.find((one) => one.parts.some(isShared) && one.parts.some(({ name }) => name === file));
  const part = other?.parts.find(({ name }) => name === file);
  if (!other || !part) return undefined;
  account.file = file;
  account.repair(0, `Took the missing part from ${other.path}.`);
  // A server appends only to its last part.
  if (part.isLast) account.assume(0, 'That copy may have been made before the last writes to this part.');
  return part;
}

export async function salvageParts(input: Input, job: SalvageJob): Promise<Salvaged[]> {
  refuseIfSharded(input);
  const { account } = job;
  const { manifest, parts } = input;
  const chosen = manifest
    ? await chooseParts(input, manifest, account)
    : parts.map((part) => ({ part, entry: undefined }));
  const salvaged: Salvaged[] = [];
  for (const { part: own, entry } of chosen) {
    const part = own ?? (entry && fromAnotherCopy(entry, input, job));
    const earlier = asInput(input, salvaged).parts;
    if (part) salvaged.push({ ...(await salvagePart(part, { ...job, earlier })), original: part, entry });
    else if (entry) {
      account.file = entry.file;
      account.gap(0, 0, 'the whole part is missing');
      account.loseUnknown();
    }
  }
  refuseIfNothing(salvaged, input);
  return salvaged;
}

/** The salvaged files as an input, so that they can be read before they are written. */
export function asInput(input: Input, salvaged: readonly Salvaged[]): Input {
  const parts = salvaged.map(({ original, content: pieces }, index): Part => {
    const content = joined(pieces);
    const place = { isFirst: index === 0, isLast: index === salvaged.length - 1 };
    const head = content.read(0, HEAD_SIZE);
    return {
      ...original,
      ...place,
      path: undefined,
      layers: [],
      isLog: original.isLog || !findSnapshot(head),
      content,
      head,
    };
  });
  return { ...input, parts, findings: [] };
}
