/** `convert`: write a dataset in another layout or for another server; filtered, reshaped, merged or split. */
import { withResources } from '../io/job.js';
import { nameOf, type Source, type Sources } from '../load/input/input.js';
import { openShards } from '../load/input/open.js';
import { RdbkitError } from '../model/error.js';
import type { Options } from '../options.js';
import { refuseOffsets } from '../replay/shards.js';
import { checkPlacement } from '../write/in-place.js';
import { mayReadTwice, planRewrite } from '../write/rewrite/plan.js';
import { needsPrecedence } from '../write/rewrite/precedence.js';
import { checkReshaping } from '../write/rewrite/reshape.js';
import { openOutput, rewrite, type TransformReport } from '../write/rewrite/rewrite.js';
import { ownersOf, split, type WrittenShard } from '../write/rewrite/split.js';

export interface ConvertReport extends TransformReport {
  paths: string[];
  /** With `split`, in the order of their slots. */
  shards?: WrittenShard[];
}

function checkSplit({ split, inPlace, format = 'rdb' }: Options<'convert'>, sources: readonly Source[]): void {
  if (inPlace) {
    throw new RdbkitError('usage', 'A split makes several files, which cannot take the place of one.', {
      remedy: 'Name a directory for them with -o.',
    });
  }
  if (format !== 'rdb') {
    throw new RdbkitError('usage', `A split writes snapshots, and not --format ${format}.`, {
      remedy: 'Convert each of them afterwards, or cut one shard at a time with --slots.',
    });
  }
  if (split === '-' && sources.includes('-')) {
    throw new RdbkitError('usage', 'Standard input cannot be both the data and the list of nodes.');
  }
}

function cannotMergeInPlace(): RdbkitError {
  return new RdbkitError('usage', 'Several inputs are merged, so the result cannot take the place of one.', {
    remedy: 'Write it with -o PATH, name all but one with --with, or convert each in its own run.',
  });
}

/**
 * Writes the dataset of one input, or of several merged, in another layout or for another server. Rejects with a
 * LossError, and writes nothing, if the output cannot hold all of the data and `allowLoss` is not set.
 */
export async function convert(sources: Sources, options: Options<'convert'>): Promise<ConvertReport> {
  const { output, inPlace, dryRun, onConflict } = options;
  const named: readonly Source[] = Array.isArray(sources) ? sources : [sources];
  const all = [...named, ...(options.with ?? [])];
  if (named.length === 0) throw new RdbkitError('usage', 'There is no input to convert.');
  checkPlacement(options);
  if (output === undefined && !inPlace && !dryRun) {
    throw new RdbkitError('usage', 'Say where the result goes, with -o PATH or --in-place.');
  }
  if (inPlace && named.length > 1) throw cannotMergeInPlace();
  if (options.split !== undefined) checkSplit(options, all);
  checkReshaping(options, options.config?.settings.databases);
  return withResources(async (resources) => {
    const owners = options.split === undefined ? undefined : await ownersOf(options.split, resources, options);
    const repeatable = mayReadTwice(options) || needsPrecedence(options);
    const inputs = await openShards(all, resources, { ...options, repeatable });
    // The directory of a split has become its shards.
    if (inPlace && typeof named[0] === 'string' && inputs[0].path !== named[0]) throw cannotMergeInPlace();
    refuseOffsets(inputs, options);
    const ranked = onConflict === 'last' ? inputs.toReversed() : inputs;
    const paths = inputs.map(nameOf);
    if (owners) return { paths, output, ...(await split(ranked, owners, options)) };
    const plan = planRewrite(inputs[0], options);
    const to = await openOutput(inputs, plan, 'before-convert', options);
    return { paths, output, ...(await rewrite(ranked, plan, to, options)) };
  });
}
