/** Whether a release has a directive, and whether its values have the right form. Ranges are not judged. */
import { quote } from '../../bytes/text.js';
import { hasReached, parseSince } from '../../formats/releases.js';
import { formatServer, type Product, type Server, type Since } from '../../model/server.js';
import { ADDED, CHOICES, type DirectiveRow, FORKS, REMOVED } from './directive-table.js';
import { BadDirective, numberOrSize, word, yesOrNo } from './values.js';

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
}
