/** `stats --baseline`: reads the earlier dataset after the input, and estimates it alike. */
import { plural } from '../bytes/text.js';
import { formatTime } from '../bytes/units.js';
import type { Counts } from '../load/counts.js';
import { type Input, type Sources, titleOf } from '../load/input/input.js';
import { openShards } from '../load/input/open.js';
import { RdbkitError } from '../model/error.js';
import type { Options } from '../options.js';
import { readDataset } from '../replay/dataset.js';
import { looksAtState } from '../replay/key-filter.js';
import { readShards } from '../replay/shards.js';
import { Breakdown, type BreakdownSettings } from '../report/stats/breakdown.js';
import { GrownKeys, growthOf, prefixGrowth } from '../report/stats/growth.js';
import type { GrowthStats } from '../report/stats/growth-report.js';
import type { StatsReport } from '../report/stats/report.js';

/** A point in time belongs to the input's history. */
const WHOLE_LOG = { untilTime: undefined, untilOffset: undefined, skipCommand: undefined, skipOffset: undefined };

/** When the data was last written, if the input says. */
function timeOf({ commands, lastTime, createdAt }: Counts): number | undefined {
  return commands > 0 ? lastTime : createdAt;
}

/** Half a baseline would make growth of all that it lacks. */
function unusable(error: unknown): never {
  if (!(error instanceof RdbkitError) || error.findings.length === 0) throw error;
  const { code, message, remedy, findings } = error;
  throw new RdbkitError(code, `The baseline cannot be read to its end. ${message}`, { remedy, findings, cause: error });
}

export class Baseline {
  /** The input goes here. */
  readonly after: Breakdown;
  private readonly keys = new GrownKeys();
  private readonly settings: BreakdownSettings;
  /** Of each of the input's shards. */
  private readonly times: (number | undefined)[] = [];

  private constructor(
    readonly inputs: Input[],
    later: Input[],
    private readonly options: Options<'stats'>,
    settings: BreakdownSettings,
  ) {
    // A replay forgets how a value was stored. If the other side did not, an unchanged key could seem to have grown.
    const keepsPacked = [...inputs, ...later].every(({ kind }) => kind === 'rdb');
    this.settings = { ...settings, keepsPacked };
    this.after = new Breakdown(this.settings, (key, estimate) => this.keys.add(key, estimate));
  }

  /** Before any reading, so that a wrong path is refused at once. It is closed with the inputs. */
  static async open(
    sources: Sources,
    later: Input[],
    options: Options<'stats'>,
    settings: BreakdownSettings,
  ): Promise<Baseline | undefined> {
    const { baseline, replay } = options;
    if (baseline === undefined) return undefined;
    if (replay === false)
      throw new RdbkitError('usage', 'Growth needs the keys of a log, so it cannot go with --no-replay.');
    if (baseline === '-' && [sources].flat().includes('-'))
      throw new RdbkitError('usage', 'Standard input can be only one of the inputs.');
    return new Baseline(await openShards(baseline, later[0].resources, options), later, options, settings);
  }

  /** As `readDataset`, for a shard of the input. */
  readonly readLater: typeof readDataset = async (input, sink, options) => {
    const shard = this.times.push(undefined) - 1;
    const report = await readDataset(input, sink, options);
    this.times[shard] = timeOf(report.counts);
    return report;
  };

  /** `report` is that of the input. */
  async compare(report: StatsReport): Promise<GrowthStats> {
    const { inputs, keys, after, times, settings } = this;
    const options = { ...this.options, ...WHOLE_LOG, now: settings.now, activity: 'measuring' };
    keys.endInput();
    const before = new Breakdown({ ...settings, top: 0 }, (key, estimate) => keys.subtract(key, estimate));
    if (!settings.target) before.estimator.setWriter(after.estimator.server);
    const { results } = await readShards(inputs, before.estimator, options, async (input, sink) => {
      const { counts, expiredKeys } = await readDataset(input, sink, options);
      before.endShard();
      return { time: timeOf(counts), expiredKeys };
    }).catch(unusable);

    const prefixError = Math.max(before.prefixes.error, after.prefixes.error);
    const [earlier, later] = [results.map(({ time }) => time), times].map((all) =>
      Math.max(...all.map((time) => time ?? Number.NaN)),
    );
    const expired = results.reduce((sum, { expiredKeys }) => sum + expiredKeys, 0);
    const shards = times.length;
    const warnings = [
      report.verdict !== 'sound' && 'What could not be read counts as having shrunk.',
      earlier > later &&
        `The baseline (${formatTime(earlier)}) is newer than the input (${formatTime(later)}), so what grew shows as having shrunk.`,
      inputs.length !== shards &&
        `The input has ${plural(shards, 'shard')} and the baseline ${inputs.length}. A baseline of several shards is one archive, or the directory of a split.`,
      looksAtState(options) &&
        '--expiry and --larger-than apply to each side by itself, so a key that passes on only one counts as new or gone.',
      expired > 0 &&
        `--skip-expired left out ${plural(expired, 'key')} of the baseline, which may have been alive then, so growth may be overstated.`,
    ];
    return {
      baseline: titleOf(inputs),
      ...growthOf(before.report(), report),
      prefixes: prefixGrowth(before.prefixes.whole(), after.prefixes.whole(), prefixError),
      prefixError,
      ...keys.report(settings.top),
      warnings: warnings.filter((warning) => warning !== false),
    };
  }
}
