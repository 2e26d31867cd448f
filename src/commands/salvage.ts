/** `salvage`: everything that can be recovered from a damaged input, with an account of the rest. */
import type { ManifestEntry } from '../formats/aof/manifest.js';
import type { Destination } from '../io/byte-writer.js';
import type { Input, InputKind, Source } from '../load/input/input.js';
import { openInput, withInput } from '../load/input/open.js';
import { errorFor, scan } from '../load/scan.js';
import { RdbkitError } from '../model/error.js';
import { isError } from '../model/finding.js';
import type { Options } from '../options.js';
import { LossAccount, readingOptions, reportProgress, type SalvageJob, type SalvageLists } from '../repair/account.js';
import { chooseParts, renumbered } from '../repair/manifest.js';
import { LoadableCounts, type SalvagedPart, salvagePart } from '../repair/part.js';
import type { Draft } from '../write/draft.js';
import { Output, type Replaced, shapeOf } from '../write/output.js';

/** What cutting the input at its first fault would have lost. */
export interface SalvageTruncation {
  file: string;
  offset: number;
  /** From there to the end of the last part. */
  bytes: number;
  /** The keys and commands in those bytes that are in the output. */
  keys: number;
  commands: number;
}

/** Each list holds its first 10,000 items. */
export interface SalvageReport extends SalvageLists, Replaced {
  path: string;
  kind: InputKind;
  output: string;
  /** `sound`: nothing was wrong. `repaired`: only `repairs` has items. `salvaged`: something is lost or in doubt. */
  outcome: 'sound' | 'repaired' | 'salvaged';
  /** In the output's snapshot. */
  keys: number;
  /** In the output's log, without SELECT, MULTI and EXEC. */
  commands: number;
  /** How many more keys the snapshot says it had than were kept or named as lost. */
  missingKeys: number;
  /** The full length of each list. */
  totals: Record<keyof SalvageLists, number>;
  /** Absent if no part has a fault. */
  truncation?: SalvageTruncation;
}

type Salvaged = SalvagedPart & { name: string; entry?: ManifestEntry };

const isEmpty = ({ content }: SalvagedPart): boolean => content.every(({ start, end }) => start === end);

/** Refuses to pass off an empty output as the salvage of something that never was a snapshot or a log. */
function refuseIfNothing(parts: readonly Salvaged[], input: Input): void {
  if (!parts.every(isEmpty)) return;
  const cause = [...input.findings, ...parts.map(({ fault }) => fault)].find((one) => one && isError(one));
  if (parts.length > 0 && (!cause || cause.code.startsWith('aof-'))) return;
  throw new RdbkitError('damaged', `Nothing can be recovered from ${input.path}. ${cause?.message ?? ''}`.trim(), {
    remedy: cause?.remedy ?? 'Use another copy.',
  });
}

async function salvageParts(input: Input, job: SalvageJob): Promise<Salvaged[]> {
  const { account } = job;
  const { manifest, parts } = input;
  const chosen = manifest
    ? await chooseParts(input, manifest, account)
    : parts.map((part) => ({ part, entry: undefined }));
  const salvaged: Salvaged[] = [];
  for (const { part, entry } of chosen) {
    if (part) salvaged.push({ ...(await salvagePart(part, job)), name: part.name, entry });
    else if (entry) {
      account.file = entry.file;
      account.gap(0, 0, 'the whole part is missing');
      account.loseUnknown();
    }
  }
  refuseIfNothing(salvaged, input);
  return salvaged;
}

async function copy({ name, content }: Salvaged, destination: Destination, job: SalvageJob): Promise<void> {
  const total = content.reduce((sum, { start, end }) => sum + end - start, 0);
  let done = 0;
  job.account.file = name;
  for (const piece of content) {
    for await (const chunk of piece.chunks(piece.start)) {
      job.signal?.throwIfAborted();
      await destination.write(chunk);
      done += chunk.length;
      reportProgress(job, 'writing', done, total);
    }
  }
}

async function write(parts: readonly Salvaged[], draft: Draft, job: SalvageJob): Promise<void> {
  const entries = renumbered(parts.flatMap(({ entry }) => entry ?? []));
  for (const [index, part] of parts.entries()) {
    await copy(part, await (part.entry ? draft.addPart(entries[index]) : draft.addFile()), job);
  }
  await draft.seal();
}

/** Returns what the output holds. */
async function readBack(path: string, job: SalvageJob): Promise<LoadableCounts> {
  const counts = new LoadableCounts();
  await withInput(path, { signal: job.signal }, (output) =>
    scan(output, counts, {
      ...readingOptions(job, 'verifying'),
      onFinding(finding) {
        if (!isError(finding)) return;
        const message = `The result would not load, so it was not kept. In it, ${errorFor(finding).message}`;
        throw new RdbkitError('damaged', message, { remedy: 'Use another copy, and please report this.' });
      },
    }),
  );
  return counts;
}

function truncationOf(parts: readonly Salvaged[], kept: LoadableCounts): SalvageTruncation | undefined {
  const first = parts.findIndex(({ fault }) => fault);
  const offset = parts[first]?.fault?.offset;
  if (offset === undefined) return undefined;
  const beyond = (what: 'keys' | 'commands'): number =>
    Math.max(
      0,
      parts.slice(0, first + 1).reduce((left, { sound }) => left - sound[what], kept[what]),
    );
  const bytes = parts.slice(first).reduce((sum, { size }) => sum + size, -offset);
  return { file: parts[first].name, offset, bytes, keys: beyond('keys'), commands: beyond('commands') };
}

/** Writes all that can be recovered from a damaged input, in the same layout, and gives an account of the rest. */
export function salvage(source: Source, options: Options<'salvage'> & { output: string }): Promise<SalvageReport> {
  return withInput(source, options, async (input) => {
    const others: Input[] = [];
    for (const other of options.with ?? []) {
      others.push(await openInput(other, input.resources, { ...options, repeatable: true }));
    }
    const output = await Output.at([input, ...others], options, shapeOf(input));
    const account = new LossAccount();
    const job = { ...options, account, others, resources: input.resources };
    const parts = await salvageParts(input, job);
    const draft = await output.draft();
    await write(parts, draft, job);
    // An empty log is sound, but only a name could say that it is one.
    const kept = !input.manifest && isEmpty(parts[0]) ? new LoadableCounts() : await readBack(draft.path, job);
    const replaced = await output.commit(draft);

    const { lists, totals, missingKeys } = account;
    const { repairs, ...worries } = totals;
    const hasLog = kept.commands > 0 || input.kind === 'hybrid';
    return {
      path: input.path,
      kind: input.manifest ? 'multipart' : !kept.snapshot ? 'aof' : hasLog ? 'hybrid' : 'rdb',
      output: options.output,
      outcome: Object.values(worries).some(Boolean) ? 'salvaged' : repairs > 0 ? 'repaired' : 'sound',
      keys: kept.keys,
      commands: kept.commands,
      missingKeys,
      ...lists,
      totals,
      truncation: truncationOf(parts, kept),
      ...replaced,
    };
  });
}
