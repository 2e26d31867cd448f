/** The last step of a repair: taking the keys that are still lost from the other sources that `--with` names. */
import { toText } from '../../bytes/text.js';
import type { Seekable } from '../../io/content.js';
import { joined } from '../../io/spliced.js';
import type { Input } from '../../load/input/input.js';
import { RdbkitError } from '../../model/error.js';
import type { Key } from '../../model/key.js';
import type { SalvageJob, SalvageKey } from '../account.js';
import { asInput, type Salvaged } from '../input.js';
import { type Choice, chooseKeys, type Losses } from './choose.js';
import { History, type KeyHistory } from './history.js';
import { asCommands, asRecords, type Wanted, withRecords } from './insert.js';

export interface FilledKey extends SalvageKey {
  /** The path that it was taken from. */
  source: string;
  /** Any filled key may be stale. Of this one, nothing shows that it still existed either. */
  mayBeDeleted: boolean;
}

export interface Filled {
  parts: Salvaged[];
  /** All of them, first those that are known to have existed. */
  filledKeys: FilledKey[];
}

function lossesOf(
  input: Input,
  parts: readonly Salvaged[],
  { snapshotSize, commands }: History,
  { account }: SalvageJob,
): Losses {
  const base = input.manifest?.entries.find(({ type }) => type === 'base')?.file;
  const doubtful = new Set(account.lists.doubtfulKeys.map(({ db, key }) => `${db} ${key}`));
  const losses: Losses = {
    inSnapshot: false,
    inLog: false,
    names: (db, name) => account.isLost(db, name),
    doubts: (db, name) => doubtful.has(`${db} ${toText(name)}`),
  };
  const isSnapshotAlone = snapshotSize > 0 && commands === 0 && !parts[0].original.isLog;
  // Offsets count in the damaged file, where the snapshot is longer by its gaps.
  let snapshotEnd = snapshotSize;
  for (const { file, start, end } of account.lists.gaps.toSorted((a, b) => a.start - b.start)) {
    const isFirstPart = file === parts[0].original.name;
    const isInSnapshot = isSnapshotAlone || (isFirstPart ? start < snapshotEnd : file === base);
    if (isInSnapshot) snapshotEnd += end - start;
    losses[isInSnapshot ? 'inSnapshot' : 'inLog'] = true;
  }
  losses.inSnapshot ||= account.missingKeys > 0 || (!losses.inLog && account.totals.lostKeys > 0);
  return losses;
}

function describe(key: Key, source: Input, { mayBeDeleted }: Choice, lacking: readonly string[]): FilledKey {
  const doubt = mayBeDeleted ? 'may be stale, or may have been deleted since' : 'may be stale';
  const reason = [`from ${source.path}; ${doubt}`, ...lacking.map((what) => `without ${what}`)].join('; ');
  return { db: key.db, key: toText(key.name), reason, source: source.path, mayBeDeleted };
}

/** A source that cannot be read to its end gives nothing, since what precedes the damage may be wrong too. */
function passOver(source: Input, { onNote }: SalvageJob): (error: unknown) => Map<KeyHistory, Choice> {
  return (error) => {
    if (!(error instanceof RdbkitError && (error.code === 'damaged' || error.code === 'unsupported'))) throw error;
    onNote?.(`No keys are taken from ${source.path}, which cannot be read to its end. ${error.message}`);
    return new Map();
  };
}

/** Where several sources have a key, the first wins. */
export async function fill(input: Input, salvaged: Salvaged[], job: SalvageJob): Promise<Filled> {
  const { account, others } = job;
  const { gaps, lostKeys } = account.totals;
  if (others.length === 0 || gaps + lostKeys + account.missingKeys === 0) return { parts: salvaged, filledKeys: [] };

  const history = await History.of(asInput(input, salvaged), job);
  const losses = lossesOf(input, salvaged, history, job);
  const { header, snapshotSize } = history;
  const filledKeys: FilledKey[] = [];
  const taken = new Set<KeyHistory>();
  const pieces: Record<Choice['place'], Seekable[]> = { before: [], after: [] };
  for (const source of others) {
    const choices = await chooseKeys(source, history, losses, job).catch(passOver(source, job));
    for (const entry of taken) choices.delete(entry);
    for (const place of new Set([...choices.values()].map((choice) => choice.place))) {
      const wanted: Wanted = {
        source,
        has: ({ db, name }) => choices.get(history.obtain(db, name))?.place === place,
        onWritten(key, lacking) {
          const entry = history.obtain(key.db, key.name);
          taken.add(entry);
          filledKeys.push(describe(key, source, choices.get(entry) as Choice, lacking));
        },
      };
      const isInSnapshot = header && place === 'before';
      pieces[place].push(await (isInSnapshot ? asRecords(wanted, header, job) : asCommands(wanted, header, job)));
    }
  }

  const parts = salvaged.map((part) => ({ ...part }));
  const [first, last] = [parts[0], parts[parts.length - 1]];
  if (!header) first.content = [...pieces.before, ...first.content];
  else if (pieces.before.length > 0) {
    first.content = await withRecords(joined(first.content), { header, size: snapshotSize }, pieces.before, job);
  }
  last.content = [...last.content, ...pieces.after];
  return { parts, filledKeys: filledKeys.sort((a, b) => Number(a.mayBeDeleted) - Number(b.mayBeDeleted)) };
}
