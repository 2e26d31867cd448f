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
    indexes: readonly string[] = [],
  ) {
    const lines = losses
      .filter(({ isData }) => isData)
      .flatMap((loss) => [
        `  ${loss.description} (${grouped(loss.count)}):`,
        ...listSubjects(loss).map((line) => `    ${line}`),
      ]);
    if (indexes.length > 0)
      lines.push('  search indexes, which these commands make again:', ...indexes.map((line) => `    ${line}`));
    super('refused', [`Nothing was written, because ${holder} cannot hold:`, ...lines].join('\n'), { remedy });
  }
}

export class LossLedger {
  private readonly losses = new Map<LossKind, Loss>();

  readonly note: LossListener = (kind, subject) => {
    const [weight, description] = LOSSES[kind];
    const loss = this.losses.get(kind) ?? { kind, description, isData: weight === 'data', count: 0, subjects: [] };
    this.losses.set(kind, loss);
    if (loss.count++ < MOST_SUBJECTS) loss.subjects.push(subjectOf(subject));
  };

  /** Data before bookkeeping. */
  list(): Loss[] {
    return [...this.losses.values()].sort((a, b) => Number(b.isData) - Number(a.isData));
  }
}
