/**
 * Which copies are held although their hour and day have a newer one, because the data has collapsed since.
 *
 * Nothing is written down, so each run must find the same answer from the copies alone. A copy from before a collapse
 * is therefore held together with a witness, a later copy that shows the collapse even once the server has filled again.
 */
import type { CopyName } from './names.js';
import { dayOf } from './retention.js';
import { hasFallenBelow, type Weight } from './weight.js';

export interface Weighed extends Pick<CopyName, 'stamp'> {
  weight: Weight;
  /** Whether it stays in any case. */
  isKept: boolean;
}

const COLLAPSE = 1 / 2;
/** Of the copies before a collapse the last is held, and an earlier one too if the last had already lost this much. */
const SLIDE = 9 / 10;

export const hasCollapsed = (earlier: Weight, later: Weight): boolean => hasFallenBelow(COLLAPSE, earlier, later);

/**
 * The later copies that show a collapse from the one at `index`, and for which no copy in between would do as well.
 * They are sought up to the next copy that is kept, and failing that in the rest of the day.
 */
function witnessesOf<Copy extends Weighed>(
  copies: readonly Copy[],
  index: number,
  stays: (copy: Copy) => boolean,
): Copy[] {
  const { stamp, weight } = copies[index];
  const later = copies.slice(index + 1);
  const isWitness = (low: Copy, at: number): boolean =>
    hasCollapsed(weight, low.weight) &&
    !later
      .slice(0, at)
      .some(
        (other) =>
          stays(other) && hasCollapsed(other.weight, low.weight) && !hasFallenBelow(SLIDE, weight, other.weight),
      );
  const near = later.slice(0, later.findIndex(({ isKept }) => isKept) + 1).filter(isWitness);
  return near.length > 0 ? near : later.filter((other) => dayOf(other.stamp) === dayOf(stamp)).filter(isWitness);
}

/**
 * `copies` are in order of time, and end with the new one. `held` has all that must stay besides those that are kept,
 * and `beforeCollapse` those of them that a collapse followed.
 *
 * A slide is a collapse only once it has gone far enough, so the fullest of the copies whose hour `isOpen` is held too.
 */
export function holdAgainstCollapse<Copy extends Weighed>(
  copies: readonly Copy[],
  isOpen: (copy: Copy) => boolean,
): { held: Set<Copy>; beforeCollapse: Copy[] } {
  const held = new Set<Copy>();
  const beforeCollapse: Copy[] = [];
  const stays = (copy: Copy): boolean => copy.isKept || held.has(copy);
  for (const [index, copy] of [...copies.entries()].reverse()) {
    const witnesses = witnessesOf(copies, index, stays);
    if (witnesses.length === 0) continue;
    if (!witnesses.some(stays)) held.add(witnesses[witnesses.length - 1]);
    if (copy.isKept) continue;
    held.add(copy);
    beforeCollapse.unshift(copy);
  }
  const open = copies.filter(isOpen);
  const fullest = open.reduce((best, copy) => (hasFallenBelow(1, best.weight, copy.weight) ? best : copy), open[0]);
  if (fullest && !fullest.isKept) held.add(fullest);
  return { held, beforeCollapse };
}
