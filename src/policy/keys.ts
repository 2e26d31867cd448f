/** The policies that look at the dataset. For a log, that means replaying it. */
import { type DatasetOptions, readDataset } from '../dataset/dataset.js';
import type { Input, Source } from '../input/input.js';
import { withInput } from '../input/open.js';
import { RdbkitError } from '../model/error.js';
import { Glob } from '../model/glob.js';
import type { Key } from '../model/key.js';
import { Sink } from '../model/sink.js';
import { fromText, grouped, plural, quote, shellWord } from '../model/text.js';
import { type Breach, breach, type Policy } from './policy.js';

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

/** The result, or why there is none. */
async function attempt<Result>(subject: string, work: Promise<Result>): Promise<Result | Breach> {
  try {
    return await work;
  } catch (error) {
    if (!(error instanceof RdbkitError)) throw error;
    return breach(
      'policy-cannot-judge',
      `${subject} cannot be counted. ${error.message}`,
      error.remedy ?? 'Check the path.',
    );
  }
}

async function judgeShrinkage(
  input: Input,
  keys: number,
  baseline: Source,
  maxShrink: number,
  options: DatasetOptions,
): Promise<Breach[]> {
  const counting = withInput(baseline, options, (older) => readDataset(older, new Sink(), options));
  const older = await attempt("The baseline's keys", counting);
  if ('code' in older) return [older];
  if (100 * (older.keys - keys) <= maxShrink * older.keys) return [];
  const percent = Number(((100 * (older.keys - keys)) / older.keys).toFixed(1));
  const message = `It has ${plural(keys, 'key')}, ${percent}% fewer than the baseline's ${grouped(older.keys)}; ${maxShrink}% is allowed.`;
  const remedy = `rdbkit diff ${shellWord(typeof baseline === 'string' ? baseline : 'BASELINE')} ${shellWord(input.path)}`;
  return [breach('policy-shrunk', message, remedy)];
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
  const dataset = seen ?? (await attempt('Its keys', readDataset(input, watch, options)));
  if ('code' in dataset) return [dataset];
  const remedy = `rdbkit stats ${shellWord(input.path)}`;
  const breaches = watch.missing.map(({ pattern }) =>
    breach('policy-missing-key', `No key matches ${quote(pattern)}.`, remedy),
  );
  if (watch.keys < minKeys) {
    const message = `It has ${plural(watch.keys, 'key')}, and must have at least ${grouped(minKeys)}.`;
    breaches.unshift(breach('policy-too-few-keys', message, remedy));
  }
  return baseline === undefined
    ? breaches
    : [...breaches, ...(await judgeShrinkage(input, watch.keys, baseline, maxShrink, options))];
}
