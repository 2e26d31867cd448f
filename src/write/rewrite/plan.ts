/** Settling the layout and the target of a rewrite, from its options and from what its inputs turn out to be. */

import { quote, shellWord } from '../../bytes/text.js';
import type { CommandWriterOptions } from '../../formats/aof/writer-output.js';
import type { LossKind } from '../../formats/loss.js';
import {
  type Feature,
  has,
  isBeforeFork,
  isFeature,
  RELEASES,
  releaseOf,
  releasesOf,
  succeeds,
} from '../../formats/releases.js';
import { routineNote } from '../../io/job.js';
import type { Input } from '../../load/input/input.js';
import { RdbkitError } from '../../model/error.js';
import { formatServer, type Product, type Server } from '../../model/server.js';
import { LAYOUTS, type Layout, type RewriteOptions } from '../../options.js';
import { type Loss, LossError } from './losses.js';
import type { AuxField, SourceServer } from './source-server.js';

/** How an output's keys and libraries are written. */
export interface BaseFormat extends CommandWriterOptions {
  /** Set if they are written as a snapshot, and not as commands. */
  snapshot?: { target: Server; fields: readonly AuxField[] };
  /** The server whose limits decide what is left out. If undefined, whatever any release holds is kept. */
  limit: Server | undefined;
  /** Set if that server was not asked for. */
  isAssumed?: boolean;
}

/** Whether a pipe must be kept, in case the first attempt at a snapshot is for the wrong target. */
export function mayReadTwice({ target, format }: RewriteOptions): boolean {
  return target === undefined && format !== 'aof';
}

const MODULE_FEATURES: Feature[] = ['vectorset', 'json-cbor'];

const loads = (server: Server, layout: Layout): boolean => !isFeature(layout) || has(server, layout);

/** The input's layout, unless another is asked for or the target needs an older one. */
function chooseLayout({ kind }: Input, options: RewriteOptions): Layout {
  const { format, target, usePreamble } = options;
  if (format !== undefined && !LAYOUTS.includes(format)) {
    throw new RdbkitError('usage', `${quote(format)} is not a format; there are ${LAYOUTS.join(', ')}.`);
  }
  const own = kind === 'unknown' ? 'rdb' : kind === 'hybrid' && usePreamble === false ? 'aof' : kind;
  const wanted = format ?? own;
  if (!target || loads(target, wanted)) return wanted;
  const older = loads(target, 'hybrid') && usePreamble !== false ? 'hybrid' : 'aof';
  const reason = `${formatServer(target)} cannot load a ${wanted} log`;
  if (format !== undefined) throw new RdbkitError('usage', `${reason}.`, { remedy: `Use --format ${older}.` });
  routineNote(options, `Writing --format ${older}, since ${reason}.`);
  return older;
}

/**
 * A snapshot's format is fixed by its first bytes, before the data has been seen. So without a given target, a rewrite
 * starts with the oldest that could do, and starts again if the data turns out to need a newer one.
 */
export class Plan {
  readonly isDirectory: boolean;
  /** Whether the keys are written as a snapshot, and whether commands can follow them. */
  hasSnapshot: boolean;
  readonly hasTail: boolean;
  /** The features that the target is known to need. */
  private readonly needs = new Set<Feature>();
  /** The inputs, as the last attempt saw them. */
  private seen: readonly SourceServer[] | undefined;

  /** `base` is the form of a multi-part log's base, if the user has a wish. */
  constructor(
    readonly layout: Layout,
    private readonly options: RewriteOptions,
    private readonly base?: 'snapshot' | 'commands',
  ) {
    const wantsSnapshot = base ? base === 'snapshot' : options.usePreamble !== false;
    this.isDirectory = layout === 'multipart';
    this.hasSnapshot = this.isDirectory ? wantsSnapshot : layout !== 'aof';
    this.hasTail = layout !== 'rdb';
    if (isFeature(layout)) this.needs.add(layout);
  }

  /** The inputs need only have been read up to their first key. */
  baseFormat(sources: readonly SourceServer[]): BaseFormat {
    const { settings, target: given } = this.options;
    if (this.hasSnapshot) {
      const target = given ?? this.oldestFor(this.seen ?? sources) ?? RELEASES[0];
      const fields = sources[0].openingFields(target, this.hasTail, this.options);
      return { settings, target, snapshot: { target, fields }, limit: target, isAssumed: !given };
    }
    // Commands need no target, since they have forms that suit any server.
    const only = sources.length === 1 ? sources[0] : undefined;
    const target = given ?? (this.isDirectory || only?.tellsRelease ? this.oldestFor(sources) : undefined);
    return { settings, target, knownForms: given ? undefined : only?.forms, limit: given };
  }

  /** False for a stream's bookkeeping that no input had, and that only the replay made up. */
  isRealLoss(kind: LossKind, sources: readonly SourceServer[], hadStreams: boolean): boolean {
    if (kind === 'stream-counters') return sources.some((source) => source.mayHaveStreamCounters);
    if (kind !== 'consumer-times') return true;
    const keptActiveTimes = sources.some(({ writer }) => writer && has(writer, 'consumer-active-time'));
    return hadStreams && (keptActiveTimes || !this.hasSnapshot);
  }

  /** Learns from an attempt, and returns whether another is needed. */
  revise({ snapshot }: BaseFormat, sources: readonly SourceServer[], losses: readonly Loss[]): boolean {
    if (!snapshot || this.options.target) return false;
    this.seen = sources;
    for (const { kind, isData } of losses) {
      if ((isData || kind === 'stream-counters') && isHeldByAny(kind)) this.needs.add(kind);
    }
    const target = this.oldestFor(sources);
    if (target) return formatServer(target) !== formatServer(snapshot.target);
    if (this.isDirectory && this.base === undefined) {
      this.hasSnapshot = false;
      return true;
    }
    const message = 'Redis and Valkey store this data in different ways, and the input does not say which it is for.';
    throw new RdbkitError('usage', message, { remedy: 'Add --target, such as redis-7.4 or valkey-9.0.' });
  }

  /** The error for losses that no revision can avoid. */
  refusal({ snapshot, limit }: BaseFormat, losses: readonly Loss[], indexes: readonly string[]): LossError {
    const holder = `${snapshot ? 'a snapshot' : 'commands'}${limit ? ` for ${formatServer(limit)}` : ''}`;
    const flags = [...(this.options.target ? ['--target'] : []), ...(snapshot ? [] : ['--format'])].join(' or ');
    const remedy = `Add --allow-loss to go on without them${flags && `, or choose another ${flags}`}.`;
    return new LossError(losses, holder, remedy, indexes);
  }

  /**
   * The oldest release that has the features needed and is no older than any input's writer. Undefined if that could as
   * well be a Redis as a Valkey, and the two would not read each other's snapshot.
   */
  private oldestFor(sources: readonly SourceServer[]): Server | undefined {
    const needs: Feature[] = [...this.needs];
    // These are known before the first key, which saves an attempt.
    if (sources.some(({ hasStreams }) => hasStreams)) needs.push('stream');
    needs.push(...MODULE_FEATURES.filter((feature) => sources.some(({ forms }) => forms.has(feature))));
    if (sources.some(({ isMultipart }) => isMultipart)) needs.push('multipart');
    const writers = sources.flatMap(({ writer }) => writer ?? []);
    const fits = (release: Server): boolean =>
      writers.every((writer) => succeeds(release, writer)) && needs.every((feature) => has(release, feature));
    const oldest = (product: Product): Server | undefined => releasesOf(product).find(fits);

    const [product, otherProduct] = new Set(sources.flatMap((source) => source.product ?? []));
    if (product && !otherProduct) return oldest(product) ?? releaseOf({ product, version: Infinity });
    const [redis, valkey] = [oldest('redis'), oldest('valkey')];
    if (!redis || !valkey) return redis ?? valkey;
    return isBeforeFork(redis) ? redis : undefined;
  }
}

export function planRewrite(input: Input, options: RewriteOptions): Plan {
  const { format, target, inPlace } = options;
  if (!inPlace) return new Plan(chooseLayout(input, options), options);
  // In place, the server must still find what it expects: a directory, a log or a snapshot.
  const remedy = (flag: string): string => `rdbkit convert ${shellWord(input.path)} ${flag} -o OUTPUT`;
  if (input.manifest) {
    if (target && !has(target, 'multipart')) {
      const name = formatServer(target);
      throw new RdbkitError('usage', `${name} cannot load a multi-part log.`, { remedy: remedy(`--target ${name}`) });
    }
    const base =
      format === undefined || format === 'multipart' ? undefined : format === 'aof' ? 'commands' : 'snapshot';
    return new Plan('multipart', options, base);
  }
  const layout = chooseLayout(input, options);
  const possible: Layout[] = input.parts[0]?.isLog ? ['aof', 'hybrid'] : ['rdb'];
  if (possible.includes(layout)) return new Plan(layout, options);
  throw new RdbkitError('usage', `In place, ${input.path} can only be written as ${possible.join(' or ')}.`, {
    remedy: remedy(`--format ${layout}`),
  });
}

function isHeldByAny(kind: LossKind): kind is LossKind & Feature {
  return isFeature(kind) && RELEASES.some((release) => has(release, kind));
}
