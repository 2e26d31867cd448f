/** `salvage`: everything that can be recovered from a damaged input, with an account of the rest. */
import type { Destination } from '../io/byte-writer.js';
import type { Input, InputKind, Source } from '../load/input/input.js';
import { openInput, withInput } from '../load/input/open.js';
import { errorFor, scan } from '../load/scan.js';
import { RdbkitError } from '../model/error.js';
import { isError } from '../model/finding.js';
import type { Options } from '../options.js';
import { LossAccount, readingOptions, reportProgress, type SalvageJob, type SalvageLists } from '../repair/account.js';
import { type Filled, type FilledKey, fill } from '../repair/fill/fill.js';
import { asInput, isEmpty, type Salvaged, salvageParts } from '../repair/input.js';
import { renumbered } from '../repair/manifest.js';
import { LoadableCounts } from '../repair/part.js';
import type { Draft } from '../write/draft.js';
import { Output, type Replaced, shapeOf } from '../write/output.js';
import { foldDisabledCommands } from './disabled.js';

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

/** What was kept and what was not. Each list holds its first 10,000 items. */
export interface SalvageAccount extends SalvageLists {
  /** In the result's snapshot. */
  keys: number;
  /** In the result's log, without SELECT, MULTI and EXEC. */
  commands: number;
  /** How many more keys the snapshot says it had than were kept or named as lost. */
  missingKeys: number;
  /** With `with`: every key that was taken from another source. These are not among `lostKeys`. */
  filledKeys?: FilledKey[];
  /** The full length of each list. */
  totals: Record<keyof SalvageLists, number>;
  /** Absent if no part has a fault, or keys were filled in. */
  truncation?: SalvageTruncation;
}

export interface SalvageReport extends SalvageAccount, Replaced {
  path: string;
  kind: InputKind;
  output: string;
  /** `sound`: nothing was wrong. `repaired`: only `repairs` has items. `salvaged`: something is lost or in doubt. */
  outcome: 'sound' | 'repaired' | 'salvaged';
}

/** Opens what `--with` names. */
export async function startJob(input: Input, options: Options<'salvage'>): Promise<SalvageJob> {
  const { resources } = input;
  const others: Input[] = [];
  const opening = { signal: options.signal, onNote: options.onNote, repeatable: true };
  for (const other of options.with ?? []) others.push(await openInput(other, resources, opening));
  return { ...options, account: new LossAccount(), others, resources };
}

async function copy({ original, content }: Salvaged, destination: Destination, job: SalvageJob): Promise<void> {
  const total = content.reduce((sum, { start, end }) => sum + end - start, 0);
  let done = 0;
  job.account.file = original.name;
  for (const piece of content) {
    for await (const chunk of piece.chunks(piece.start)) {
      job.signal?.throwIfAborted();
      await destination.write(chunk);
      done += chunk.length;
      reportProgress(job, 'writing', done, total);
    }
  }
}

/** What a server would load from the result, which must have no error. */
async function verify(result: Input, job: SalvageJob): Promise<LoadableCounts> {
  const counts = new LoadableCounts();
  await scan(result, counts, {
    ...readingOptions(job, 'verifying'),
    onFinding(finding) {
      if (!isError(finding)) return;
      const message = `The result would not load, so it was not kept. In it, ${errorFor(finding).message}`;
      throw new RdbkitError('damaged', message, { remedy: 'Use another copy, and please report this.' });
    },
  });
  return counts;
}

/** Writes the parts to the draft and reads them back, or without a draft reads them where they are. */
export async function writeAndVerify(
  input: Input,
  parts: readonly Salvaged[],
  draft: Draft | undefined,
  job: SalvageJob,
): Promise<LoadableCounts> {
  if (!draft) return verify(asInput(input, parts), job);
  const entries = renumbered(parts.flatMap(({ entry }) => entry ?? []));
  for (const [index, part] of parts.entries()) {
    await copy(part, await (part.entry ? draft.addPart(entries[index]) : draft.addFile()), job);
  }
  await draft.seal();
  // An empty log is sound, but only a name could say that it is one.
  if (!input.manifest && isEmpty(parts[0])) return new LoadableCounts();
  return withInput(draft.path, { signal: job.signal }, (written) => verify(written, job));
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
  return { file: parts[first].original.name, offset, bytes, keys: beyond('keys'), commands: beyond('commands') };
}

export function accountOf({ parts, filledKeys }: Filled, kept: LoadableCounts, job: SalvageJob): SalvageAccount {
  const { lists, totals, missingKeys } = job.account;
  const { keys, commands } = kept;
  const account = { keys, commands, missingKeys, ...lists, totals };
  if (filledKeys.length === 0) return { ...account, truncation: truncationOf(parts, kept) };
  const filled = new Set(filledKeys.map(({ db, key }) => `${db} ${key}`));
  const lostKeys = lists.lostKeys.filter(({ db, key }) => !filled.has(`${db} ${key}`));
  const stillLost = totals.lostKeys - (lists.lostKeys.length - lostKeys.length);
  return { ...account, lostKeys, filledKeys, totals: { ...totals, lostKeys: stillLost } };
}

/** Writes all that can be recovered from a damaged input, in the same layout, and gives an account of the rest. */
export async function salvage(
  source: Source,
  options: Options<'salvage'> & { output: string },
): Promise<SalvageReport> {
  const report = await withInput(source, options, async (input): Promise<SalvageReport> => {
    const job = await startJob(input, options);
    const output = await Output.at([input, ...job.others], options, shapeOf(input));
    const filled = await fill(input, await salvageParts(input, job), job);
    const draft = await output.draft();
    const kept = await writeAndVerify(input, filled.parts, draft, job);
    const replaced = await output.commit(draft);

    const account = accountOf(filled, kept, job);
    const { repairs, ...worries } = account.totals;
    const hasLog = kept.commands > 0 || input.kind === 'hybrid';
    return {
      path: input.path,
      kind: input.manifest ? 'multipart' : !kept.snapshot ? 'aof' : hasLog ? 'hybrid' : 'rdb',
      output: options.output,
      outcome: Object.values(worries).some(Boolean) ? 'salvaged' : repairs > 0 ? 'repaired' : 'sound',
      ...account,
      ...replaced,
    };
  });
  const isFolded = (await foldDisabledCommands(options.output, options)) !== undefined;
  return isFolded && report.outcome === 'sound' ? { ...report, outcome: 'repaired' } : report;
}
