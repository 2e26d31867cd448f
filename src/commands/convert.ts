/** `convert`: write a dataset in another layout or for another server, filtered or merged. */
import { withResources } from '../io/job.js';
import type { Input, Source } from '../load/input/input.js';
import { openInput } from '../load/input/open.js';
import { RdbkitError } from '../model/error.js';
import type { Options } from '../options.js';
import { checkPlacement } from '../write/in-place.js';
import { mayReadTwice, planRewrite } from '../write/rewrite/plan.js';
import { openOutput, rewrite, type TransformReport } from '../write/rewrite/rewrite.js';

export interface ConvertReport extends TransformReport {
  paths: string[];
}

/**
 * Writes the dataset of one input, or of several merged, in another layout or for another server. Rejects with a
 * LossError, and writes nothing, if the output cannot hold all of the data and `allowLoss` is not set.
 */
export async function convert(
  sources: Source | readonly Source[],
  options: Options<'convert'>,
): Promise<ConvertReport> {
  const { output, inPlace, dryRun, onConflict } = options;
  const named: readonly Source[] = Array.isArray(sources) ? sources : [sources];
  const all = [...named, ...(options.with ?? [])];
  if (named.length === 0) throw new RdbkitError('usage', 'There is no input to convert.');
  checkPlacement(options);
  if (output === undefined && !inPlace && !dryRun) {
    throw new RdbkitError('usage', 'Say where the result goes, with -o PATH or --in-place.');
  }
  if (inPlace && named.length > 1) {
    throw new RdbkitError('usage', 'Several inputs are merged, so the result cannot take the place of one.', {
      remedy: 'Write it with -o PATH, name all but one with --with, or convert each in its own run.',
    });
  }
  if (all.filter((source) => source === '-').length > 1) {
    throw new RdbkitError('usage', 'Standard input can be only one of the inputs.');
  }
  if (all.length > 1 && (options.untilOffset || options.skipOffset?.length)) {
    throw new RdbkitError('usage', 'An offset means a place in one log, so it cannot go with several inputs.');
  }
  return withResources(async (resources) => {
    const inputs: Input[] = [];
    const opening = { ...options, repeatable: mayReadTwice(options) };
    for (const source of all) inputs.push(await openInput(source, resources, opening));
    const plan = planRewrite(inputs[0], options);
    const to = await openOutput(inputs, plan, 'before-convert', options);
    const report = await rewrite(onConflict === 'last' ? inputs.toReversed() : inputs, plan, to, options);
    return { paths: inputs.map(({ path }) => path), output, ...report };
  });
}
