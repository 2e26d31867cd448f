/** The dataset of an RDB, which needs no replay. */

import type { Input, InputKind } from '../load/input/input.js';
import { errorFor, keepingDamage } from '../load/scan.js';
import { RdbkitError } from '../model/error.js';
import { type Finding, type FindingCode, isError } from '../model/finding.js';
import { TableRelay } from '../model/relay.js';
import type { Sink } from '../model/sink.js';
import { type DatasetOptions, emptyReport, type ReplayReport } from './options.js';
import { MOST_WARNINGS, scanOnce } from './replay-source.js';

/** Errors that cast no doubt on where the next record starts, or on what it holds. */
const LOCAL_ERRORS = new Set<FindingCode>(['rdb-repeated-key', 'rdb-repeated-member', 'rdb-disorder', 'rdb-nan-score']);

class KeysOnly extends TableRelay {
  override partStart(): void {}
  override snapshotEnd(): void {}
  override annotation(): void {}

  override command(): void {
    throw new RdbkitError('usage', 'Commands follow the snapshot, but nothing marked this input as a log.', {
      remedy: 'Save it under a name that ends in .aof, and read that.',
    });
  }
}

/** Streams the keys of a snapshot as far as they can be trusted, and then throws if anything was wrong. */
export async function streamSnapshot(
  input: Input,
  sink: Sink,
  observe: (sink: Sink) => Sink,
  options: DatasetOptions,
): Promise<ReplayReport & { kind: InputKind; size: number }> {
  const warnings: Finding[] = [];
  let damage: Finding | undefined;
  const onFinding = (finding: Finding): void => {
    if (isError(finding)) damage ??= finding;
    else if (warnings.length < MOST_WARNINGS) warnings.push(finding);
    if (damage && isError(finding) && (input.parts[0]?.isLog || !LOCAL_ERRORS.has(finding.code)))
      throw errorFor(damage);
  };
  const reading = { ...options, isRereading: options.cache?.isSound, onFinding };
  const { kind, parts } = await scanOnce(input, observe(new KeysOnly(sink)), reading).catch((error) => {
    throw keepingDamage(error, damage);
  });
  if (damage) throw errorFor(damage);
  return { ...emptyReport(), passes: 1, warnings, kind, size: parts.reduce((sum, { size }) => sum + size, 0) };
}
