/** Keeping account of what an output does not carry, and refusing to lose data unasked. */

import { fromText, grouped, quote, toText } from '../../bytes/text.js';
import { LOSSES, type LossKind, type LossListener } from '../../formats/loss.js';
import { RdbkitError } from '../../model/error.js';
import type { Key } from '../../model/key.js';

/** A key; or, without `db`, a library, a module or a command. Names are written like keys in JSON records. */
export interface Subject {
  db?: number;
  name: string;
}

export interface Loss {
  kind: LossKind;
  description: string;
  /** Whether it needs `allowLoss`. What does not is a server's bookkeeping about the data. */
  isData: boolean;
  /** How many keys, or other things, it concerns, and the first 100 of them. */
  count: number;
  subjects: Subject[];
}

export const MOST_SUBJECTS = 100;
const MOST_SHOWN = 10;
/** A longer name is cut in a report. */
const LONGEST_NAME = 4096;

export function subjectOf(subject: Key | string): Subject {
  if (typeof subject === 'string') return { name: subject };
  return { db: subject.db, name: toText(subject.name.view().subarray(0, LONGEST_NAME)) };
}

/** A line for each of the first few. */
export function listSubjects({ count, subjects }: Pick<Loss, 'count' | 'subjects'>): string[] {
  const lines = subjects
    .slice(0, MOST_SHOWN)
    .map(({ db, name }) => `${db === undefined ? '' : `db ${db} `}${quote(fromText(name), 60)}`);
  return count > lines.length ? [...lines, `and ${grouped(count - lines.length)} more`] : lines;
}

/** The job was refused, because its output could not hold all of the data. */
export class LossError extends RdbkitError {
  constructor(
    readonly losses: readonly Loss[],
    holder: string,
    remedy: string,
  ) {
    const lines = losses
      .filter(({ isData }) => isData)
      .flatMap((loss) => [
        `  ${loss.description} (${grouped(loss.count)}):`,
        ...listSubjects(loss).map((line) => `    ${line}`),
      ]);
    super('refused', [`Nothing was written, because ${holder} cannot hold:`, ...lines].join('\n'), { remedy });
  }
}

/** A loss, and where each of its subjects stands in the dataset. */
export interface LedgerEntry {
  loss: Loss;
  places: Place[];
}

/** The first two are -1 for what is no key. `serial` counts within one ledger, and orders the losses of one key. */
type Place = [db: number, rank: number, serial: number];

const compare = (a: Place, b: Place): number => a[0] - b[0] || a[1] - b[1] || a[2] - b[2];

export class LossLedger {
  private ledger = new Map<LossKind, LedgerEntry>();
  private notes = 0;

  readonly note: LossListener = (kind, subject) => {
    const { loss, places } = this.entryFor(kind);
    if (loss.count++ >= MOST_SUBJECTS) return;
    loss.subjects.push(subjectOf(subject));
    const serial = this.notes++;
    places.push(typeof subject === 'string' ? [-1, -1, serial] : [subject.db, subject.rank, serial]);
  };

  /** For another ledger's `absorb`. */
  entries(): LedgerEntry[] {
    return [...this.ledger.values()];
  }

  /** Adds the losses of the other lane, as if all had been noted here in the order of the dataset. */
  absorb(entries: readonly LedgerEntry[]): void {
    for (const other of entries) {
      const entry = this.entryFor(other.loss.kind);
      const first = [entry, other]
        .flatMap(({ loss, places }) => places.map((place, index) => ({ place, subject: loss.subjects[index] })))
        .sort((a, b) => compare(a.place, b.place))
        .slice(0, MOST_SUBJECTS);
      entry.loss.count += other.loss.count;
      entry.loss.subjects = first.map(({ subject }) => subject);
      entry.places = first.map(({ place }) => place);
    }
    this.ledger = new Map([...this.ledger].sort(([, a], [, b]) => compare(a.places[0], b.places[0])));
  }

  /** Data before bookkeeping. */
  list(): Loss[] {
    return this.entries()
      .map(({ loss }) => loss)
      .sort((a, b) => Number(b.isData) - Number(a.isData));
  }

  private entryFor(kind: LossKind): LedgerEntry {
    const [weight, description] = LOSSES[kind];
    const entry = this.ledger.get(kind) ?? {
      loss: { kind, description, isData: weight === 'data', count: 0, subjects: [] },
      places: [],
    };
    this.ledger.set(kind, entry);
    return entry;
  }
}
