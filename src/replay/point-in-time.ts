/** The `--until-…` and `--skip-…` options, checked against the input. replay-filter.ts applies them. */

import { quote, shellWord } from '../bytes/text.js';
import { COMMANDS } from '../formats/aof/command-table.js';
import type { Input } from '../load/input/input.js';
import { RdbkitError } from '../model/error.js';
import type { LogPosition, ReplayOptions } from '../options.js';

/** An offset in the part of this index. */
export interface Place {
  part: number;
  offset: number;
}

export interface PointInTime {
  untilTime: number | undefined;
  until: Place | undefined;
  skippedNames: ReadonlySet<string>;
  /** `part` is -1 where the user did not say; exactly one part must then have a command there. */
  skippedPlaces: readonly Place[];
}

export function isPointInTime({ untilTime, untilOffset, skipCommand = [], skipOffset = [] }: ReplayOptions): boolean {
  return untilTime !== undefined || untilOffset !== undefined || skipCommand.length > 0 || skipOffset.length > 0;
}

export function pointInTimeError(input: Input, message: string): RdbkitError {
  return new RdbkitError('usage', message, {
    remedy: `rdbkit log ${shellWord(input.path)}  # lists parts, offsets and times`,
  });
}

function placeOf(input: Input, { part, offset }: LogPosition): Place {
  if (part === undefined) return { part: -1, offset };
  const index = input.parts.findIndex(({ name }) => name === part.split('/').pop());
  if (index >= 0) return { part: index, offset };
  const names = input.parts.map(({ name }) => name).join(', ');
  throw pointInTimeError(input, `There is no part ${quote(part)}; there are ${names}.`);
}

/** Without a name, the place is in the only file, or in the only increment that has anything in it. */
function untilPlace(input: Input, position: LogPosition): Place {
  const place = placeOf(input, position);
  if (place.part >= 0 || input.parts.length === 1) return { ...place, part: Math.max(place.part, 0) };
  const increments = input.manifest?.entries.filter(({ type }) => type === 'increment').map(({ file }) => file) ?? [];
  const candidates = input.parts.filter(({ name, head }) => increments.includes(name) && head.length > 0);
  if (candidates.length === 1) return { ...place, part: input.parts.indexOf(candidates[0]) };
  throw pointInTimeError(
    input,
    `The log has several parts; say which, as in ${input.parts.at(-1)?.name}:${place.offset}.`,
  );
}

/** The names that `name` stands for: itself, or the subcommands of a container. A module's name is taken on trust. */
export function commandNames(name: string): string[] {
  const wanted = name.toUpperCase().replace('|', ' ');
  const names = COMMANDS.map((spec) => spec.name).filter((known) => known === wanted || known.startsWith(`${wanted} `));
  if (names.length === 0 && !wanted.includes('.'))
    throw new RdbkitError('usage', `No server knows the command ${quote(name)}.`);
  return [wanted, ...names];
}

export function resolvePointInTime(input: Input, options: ReplayOptions): PointInTime {
  const { untilTime, untilOffset, skipCommand = [], skipOffset = [] } = options;
  const skippedNames = new Set(skipCommand.flatMap(commandNames));
  if (['SELECT', 'MULTI', 'EXEC'].some((name) => skippedNames.has(name))) {
    throw new RdbkitError('usage', 'SELECT, MULTI and EXEC frame other commands, and cannot be skipped by name.');
  }
  return {
    untilTime,
    until: untilOffset && untilPlace(input, untilOffset),
    skippedNames,
    skippedPlaces: skipOffset.map((position) => placeOf(input, position)),
  };
}
