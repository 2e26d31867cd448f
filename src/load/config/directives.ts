/** Whether a release has a directive, and whether its values have the right form and range. */
import { quote } from '../../bytes/text.js';
import { hasReached, parseSince } from '../../formats/releases.js';
import { formatServer, type Product, type Server, type Since } from '../../model/server.js';
import { ADDED, CHOICES, type DirectiveRow, FORKS, RANGES, REMOVED, SIZES } from './directive-table.js';
import { BadDirective, exactly, integer, list, numberOrSize, size, within, word, yesOrNo } from './values.js';

type Form = keyof DirectiveRow;

const namesIn = (text: string): string[] => text.split(/\s+/);

/** Each word of a table's rows, with the key of its row. */
const inverted = (table: Record<string, string>): Map<string, string> =>
  new Map(Object.entries(table).flatMap(([key, names]) => namesIn(names).map((name) => [name, key])));

export const DIRECTIVES: ReadonlyMap<string, { form: Form; since: Since }> = new Map(
  Object.entries(ADDED).flatMap(([since, row]) =>
    Object.entries(row).flatMap(([form, names]) =>
      namesIn(names).map((name) => [name, { form: form as Form, since: parseSince(since) }]),
    ),
  ),
);

/** The fork that alone has a directive. */
export const FORK_OF: ReadonlyMap<string, string> = inverted(FORKS);

const RANGE_OF = inverted(RANGES);
const TAKES_UNIT = new Set(namesIn(SIZES));
/** Older releases read a number as far as its digits go, and mostly leave its range alone. */
const STRICT_VALUES = parseSince('6.0');

function requireRelease(target: Server, since: Since, what: string): void {
  if (hasReached(target, since)) return;
  const firsts = Object.entries(since).flatMap(([product, version]) =>
    version === undefined ? [] : formatServer({ product: product as Product, version }),
  );
  throw new BadDirective(`${formatServer(target)} has no such ${what}; it came with ${firsts.join(' and ')}`);
}

function checkChoice(name: string, given: string, target: Server | undefined): void {
  const choices = inverted(CHOICES[name]);
  const since = choices.get(given.toLowerCase());
  if (since === undefined) {
    throw new BadDirective(
      `${quote(given)} is not one of ${[...choices.keys()].join(', ')}`,
      target ? 'invalid' : 'unknown',
    );
  }
  if (target) requireRelease(target, parseSince(since), `choice as ${quote(given)}`);
}

function checkNumber(name: string, values: string[]): void {
  const [least, most] = (RANGE_OF.get(name) ?? '0..').split('..');
  const range = [Number(least || -Infinity), Number(most || Infinity)] as const;
  if (name === 'unixsocketperm') {
    if (!/^0*[0-7]{0,3}$/.test(word(values))) throw new BadDirective('it takes an octal mode, such as 770');
  } else if (name === 'maxmemory-clients' && word(values).endsWith('%')) integer([values[0].slice(0, -1)], 0, 100);
  else if (TAKES_UNIT.has(name)) within(size(values), ...range);
  else integer(values, ...range);
}

function checkPrimary(values: string[]): void {
  // CONFIG GET shows no primary as an empty value.
  if (values[0] === '') return;
  const words = exactly(2, list(values));
  const [, port] = words;
  if (words.join(' ').toLowerCase() !== 'no one') within(/^\d+$/.test(port) ? Number(port) : -1, 0, 65535);
}

/** For the `lists` that are often edited. */
const LISTS: Record<string, (values: string[]) => void> = {
  replicaof: checkPrimary,
  slaveof: checkPrimary,
  'notify-keyspace-events': (values) => {
    const [stray] = /[^AKEg$lshzxetmdnocabrSTIV]/.exec(word(values)) ?? [];
    if (stray) throw new BadDirective(`${quote(stray)} is no class of event`);
  },
  'client-output-buffer-limit': (values) => {
    const isWhole = /^(?:(?:normal|replica|slave|pubsub) \S+ \S+ \d+ )+$/i.test(`${values.join(' ')} `);
    if (!isWhole) throw new BadDirective('it takes normal, replica or pubsub, then two sizes and seconds');
  },
  'oom-score-adj-values': (values) => exactly(3, list(values)),
};

/** Without a target a refusal is not certain, and so must not keep other commands from using the file. */
function checkStrictly(name: string, form: Form | undefined, values: string[], target: Server | undefined): void {
  if (target && !hasReached(target, STRICT_VALUES)) return;
  try {
    if (form === 'numbers') checkNumber(name, values);
    else LISTS[name]?.(values);
  } catch (error) {
    throw error instanceof BadDirective && !target ? new BadDirective(error.message, 'unknown') : error;
  }
}

/** Throws BadDirective if the line would stop the target; or, without one, every release. It must be in DIRECTIVES. */
export function checkDirective(name: string, values: string[], target: Server | undefined): void {
  const { form, since = {} } = DIRECTIVES.get(name) ?? {};
  if (target) requireRelease(target, since, 'directive');
  if (target && name in REMOVED && hasReached(target, parseSince(REMOVED[name]))) {
    throw new BadDirective(`${formatServer(target)} no longer has this directive`);
  }
  if (name in CHOICES) checkChoice(name, word(values), target);
  else if (form === 'switches') yesOrNo(values);
  else if (form === 'numbers') numberOrSize(values);
  else if (form === 'words') word(values);
  checkStrictly(name, form, values, target);
}
