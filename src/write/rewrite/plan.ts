/** Settling the layout and the target of a rewrite, from its options and from what its inputs turn out to be. */

import { quote, shellWord } from '../../bytes/text.js';
import type { LossKind } from '../../formats/loss.js';
import { type Feature, has, isFeature, RELEASES } from '../../formats/releases.js';
import type { Input } from '../../load/input/input.js';
import { RdbkitError } from '../../model/error.js';
import { formatServer, type Server } from '../../model/server.js';
import type { Loss } from './losses.js';
import { LAYOUTS, type Layout, type RewriteOptions } from './options.js';
import { defaultTarget, type Provenance } from './provenance.js';

export interface Shape {
  isDirectory: boolean;
  hasSnapshot: boolean;
  hasTail: boolean;
}

/** Whether a pipe must be kept, in case the first attempt at a snapshot is for the wrong target. */
export function mayReadTwice({ target, format }: RewriteOptions): boolean {
  return target === undefined && format !== 'aof';
}

const loads = (server: Server, layout: Layout): boolean => !isFeature(layout) || has(server, layout);

/** The input's layout, unless another is asked for or the target needs an older one. */
function chooseLayout({ kind }: Input, options: RewriteOptions): Layout {
  const { format, target, usePreamble, onNote } = options;
  if (format !== undefined && !LAYOUTS.includes(format)) {
    throw new RdbkitError('usage', `${quote(format)} is not a format; there are ${LAYOUTS.join(', ')}.`);
  }
  const own = kind === 'unknown' ? 'rdb' : kind === 'hybrid' && usePreamble === false ? 'aof' : kind;
  const wanted = format ?? own;
  if (!target || loads(target, wanted)) return wanted;
  const older = loads(target, 'hybrid') && usePreamble !== false ? 'hybrid' : 'aof';
  const reason = `${formatServer(target)} cannot load a ${wanted} log`;
  if (format !== undefined) throw new RdbkitError('usage', `${reason}.`, { remedy: `Use --format ${older}.` });
  onNote?.(`Writing --format ${older}, since ${reason}.`);
  return older;
}

/**
 * A snapshot's format is fixed by its first bytes, before the data has been seen. So without a given target, a rewrite
 * starts with the oldest that could do, and starts again if the data turns out to need a newer one.
 */
export class Plan {
  shape: Shape;
  readonly given: Server | undefined;
  /** The features that the target is known to need. */
  private readonly needs = new Set<Feature>();
  /** The inputs, as the last attempt saw them. */
  private seen: readonly Provenance[] | undefined;

  /** `base` is the form of a multi-part log's base, if the user has a wish. */
  constructor(
    readonly layout: Layout,
    options: Pick<RewriteOptions, 'target' | 'usePreamble'>,
    private readonly base?: 'snapshot' | 'commands',
  ) {
    this.given = options.target;
    const wantsSnapshot = base ? base === 'snapshot' : options.usePreamble !== false;
    const hasSnapshot = layout === 'multipart' ? wantsSnapshot : layout !== 'aof';
    this.shape = { isDirectory: layout === 'multipart', hasSnapshot, hasTail: layout !== 'rdb' };
    if (isFeature(layout)) this.needs.add(layout);
  }

  /** For a snapshot. `inputs` need only have been read up to their first key. */
  snapshotTarget(inputs: readonly Provenance[]): Server {
    return this.given ?? this.oldestFor(this.seen ?? inputs) ?? RELEASES[0];
  }

  /** For commands, the forms of which can suit any server if need be. */
  commandTarget(inputs: readonly Provenance[]): Server | undefined {
    const isKnown = this.shape.isDirectory || (inputs.length === 1 && inputs[0].tellsRelease);
    return this.given ?? (isKnown ? this.oldestFor(inputs) : undefined);
  }

  /** After an attempt at a snapshot for `used`: whether to make another. */
  reconsider(used: Server, inputs: readonly Provenance[], losses: readonly Loss[]): boolean {
    if (this.given) return false;
    this.seen = inputs;
    const mayHaveCounters = inputs.some((input) => input.mayHaveStreamCounters);
    const matters = ({ kind, isData }: Loss): boolean => isData || (kind === 'stream-counters' && mayHaveCounters);
    for (const { kind } of losses.filter(matters)) if (isHeldByAny(kind)) this.needs.add(kind);
    const target = this.oldestFor(inputs);
    if (target) return formatServer(target) !== formatServer(used);
    if (this.shape.isDirectory && this.base === undefined) {
      this.shape = { ...this.shape, hasSnapshot: false };
      return true;
    }
    const message = 'Redis and Valkey store this data in different ways, and the input does not say which it is for.';
    throw new RdbkitError('usage', message, { remedy: 'Add --target, such as redis-7.4 or valkey-9.0.' });
  }

  private oldestFor(inputs: readonly Provenance[]): Server | undefined {
    const needs: Feature[] = [...this.needs];
    // These are known before the first key, which saves an attempt.
    if (inputs.some(({ hasStreams }) => hasStreams)) needs.push('stream');
    if (inputs.some(({ isMultipart }) => isMultipart)) needs.push('multipart');
    return defaultTarget(inputs, needs);
  }
}

/** In place, the server must still find what it expects: a directory, a log or a snapshot. */
function planInPlace(input: Input, options: RewriteOptions): Plan {
  const { format, target } = options;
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

export function planRewrite(input: Input, options: RewriteOptions): Plan {
  return options.inPlace ? planInPlace(input, options) : new Plan(chooseLayout(input, options), options);
}

function isHeldByAny(kind: LossKind): kind is LossKind & Feature {
  return isFeature(kind) && RELEASES.some((release) => has(release, kind));
}
