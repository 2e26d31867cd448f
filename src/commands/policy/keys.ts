/** The policies that look at the dataset. For a log, that means replaying it. */

import { Glob } from '../../bytes/glob.js';
import { fromText, grouped, plural, quote, shellWord } from '../../bytes/text.js';
import type { Input } from '../../load/input/input.js';
import { withInput } from '../../load/input/open.js';
import { RdbkitError } from '../../model/error.js';
import type { Key } from '../../model/key.js';
import { Sink } from '../../model/sink.js';
import type { Policy } from '../../options.js';
import { type DatasetOptions, readDataset } from '../../replay/dataset.js';
import { type Breach, breach } from './policy.js';

export class KeyWatch extends Sink {
  keys = 0;
  missing: { pattern: string; glob: Glob }[];

  constructor({ requireKey = [] }: Policy) {
    super();
    this.missing = requireKey.map((pattern) => ({ pattern, glob: new Glob(fromText(pattern)) }));
  }

  override keyEnd({ name }: Key): void {
    this.keys++;
    if (this.missing.length > 0) this.missing = this.missing.filter(({ glob }) => !glob.matches(name));
  }
}

/** How many keys the input at a path has, or why that is not known. */
export interface KeyCount {
  path: string;
  keys: number | RdbkitError;
}

function keysOrError(counting: Promise<{ keys: number }>): Promise<KeyCount['keys']> {
  return counting.then(
    ({ keys }) => keys,
    (error: unknown) => (error instanceof RdbkitError ? error : Promise.reject(error)),
  );
}

function uncounted(subject: string, { message, remedy = 'Check the path.' }: RdbkitError): Breach[] {
  return [breach('policy-cannot-judge', `${subject} cannot be counted. ${message}`, remedy)];
}

/** Without a baseline there is nothing to lose, but the keys must still be countable, to serve as the next one. */
export function judgeShrinkage({ path, keys }: KeyCount, baseline: KeyCount | undefined, maxShrink: number): Breach[] {
  if (typeof keys !== 'number') return uncounted('Its keys', keys);
  if (!baseline) return [];
  const before = baseline.keys;
  if (typeof before !== 'number') return uncounted("The baseline's keys", before);
  if (100 * (before - keys) <= maxShrink * before) return [];
  const percent = Number(((100 * (before - keys)) / before).toFixed(1));
  const message = `It has ${plural(keys, 'key')}, ${percent}% fewer than the baseline's ${grouped(before)}; ${maxShrink}% is allowed.`;
  return [breach('policy-shrunk', message, `rdbkit diff ${shellWord(baseline.path)} ${shellWord(path)}`)];
}

/** `seen` is a watch that has already been shown the whole dataset, which saves reading it again. */
export async function judgeKeys(
  input: Input,
  policy: Policy,
  options: DatasetOptions,
  seen?: KeyWatch,
): Promise<Breach[]> {
  const { minKeys = 0, baseline, maxShrink = 0 } = policy;
  const watch = seen ?? new KeyWatch(policy);
  const keys = seen?.keys ?? (await keysOrError(readDataset(input, watch, options)));
  if (typeof keys !== 'number') return uncounted('Its keys', keys);
  const remedy = `rdbkit stats ${shellWord(input.path)}`;
  const breaches = watch.missing.map(({ pattern }) =>
    breach('policy-missing-key', `No key matches ${quote(pattern)}.`, remedy),
  );
  if (watch.keys < minKeys) {
    const message = `It has ${plural(watch.keys, 'key')}, and must have at least ${grouped(minKeys)}.`;
    breaches.unshift(breach('policy-too-few-keys', message, remedy));
  }
  if (baseline === undefined) return breaches;
  const older = {
    path: typeof baseline === 'string' ? baseline : 'BASELINE',
    keys: await keysOrError(withInput(baseline, options, (opened) => readDataset(opened, new Sink(), options))),
  };
  return [...breaches, ...judgeShrinkage({ path: input.path, keys: watch.keys }, older, maxShrink)];
}
