/**
 * What the members of one collection are like. Nearly any bytes read as a member of a hash or a set, so only likeness
 * to the others tells a real one from debris: the same forms, similar sizes, and the same kinds of byte.
 */

import type { Window } from '../../../load/diagnosis/window.js';
import type { Member, Part } from './reader.js';

/** From this many samples on, what has not been seen counts against a member. */
const ENOUGH = 16;
/** How much of each end of a string is looked at. */
const SAMPLED = 48;
/** How far the binary exponent of a score may lie outside those seen. */
const EXPONENT_SLACK = 12;

/** To see one digit is to expect them all. Any other printable byte stands for itself. */
const KINDS = Uint8Array.from({ length: 256 }, (_, byte) => {
  const character = String.fromCharCode(byte);
  const kind = [/[^ -\xff\t\n\r]|\x7f/, /\d/, /[a-z]/, /[A-Z]/, /[\x80-\xff]/].findIndex((one) => one.test(character));
  return kind < 0 ? byte : kind;
});
const BINARY = 0;
const DIGIT = 1;
const NOT_ASCII = 4;

/** One part of the members, such as the fields of a hash. */
class PartShape {
  private count = 0;
  private least = Infinity;
  private most = -Infinity;
  private readonly forms = new Set<Part['form']>();
  private readonly kinds = new Uint8Array(256);
  private readonly initials = new Set<number | undefined>();

  constructor(private readonly window: Window) {}

  learn(part: Part): void {
    this.count++;
    this.forms.add(part.form);
    if (part.form === 'integer' || !Number.isFinite(part.size)) return;
    this.least = Math.min(this.least, part.size);
    this.most = Math.max(this.most, part.size);
    if (part.form !== 'plain') return;
    this.initials.add(this.initial(part));
    this.everyKind(part, (kind) => {
      this.kinds[kind] = 1;
      return true;
    });
  }

  fits(part: Part): boolean {
    const { count, least, most, kinds, initials } = this;
    const { form, size } = part;
    if (form === 'node' || form === 'compressed') return true;
    if (form === 'number') {
      const [low, high] = least > most ? [0, 64] : [least, most];
      return !Number.isFinite(size) || (size >= low - EXPONENT_SLACK && size <= high + EXPONENT_SLACK);
    }
    const isFew = count < ENOUGH;
    if (!this.forms.has(form)) return count < 2;
    if (form === 'integer') return true;
    const spread = most - least;
    const slack = isFew ? most + 8 : spread + Number(spread > 0 || count < ENOUGH ** 2);
    if (size < (size === 0 ? least : least - slack) || size > most + slack) return false;
    if (8 * initials.size <= count && !initials.has(this.initial(part))) return false;
    if (kinds[BINARY]) return true;
    return this.everyKind(part, (kind) => kinds[kind] > 0 || (isFew && kind !== BINARY && kind !== NOT_ASCII));
  }

  private initial({ start, end }: Part): number | undefined {
    const byte = start < end ? this.window.byte(start) : undefined;
    return byte !== undefined && KINDS[byte] === DIGIT ? 0x30 : byte;
  }

  private everyKind({ start, end }: Part, test: (kind: number) => boolean): boolean {
    for (let at = start; at < end; at = at === start + SAMPLED ? Math.max(at + 1, end - SAMPLED) : at + 1) {
      if (!test(KINDS[this.window.byte(at) ?? 0])) return false;
    }
    return true;
  }
}

export class MemberShape {
  private count = 0;
  private readonly parts: PartShape[] = [];

  constructor(private readonly window: Window) {}

  get isSettled(): boolean {
    return this.count >= ENOUGH;
  }

  learn({ parts }: Member): void {
    this.count++;
    for (const [index, part] of parts.entries()) {
      this.parts[index] ??= new PartShape(this.window);
      this.parts[index].learn(part);
    }
  }

  /** Before anything is learnt, everything fits. */
  fits({ parts }: Member): boolean {
    return this.parts.every((shape, index) => shape.fits(parts[index]));
  }
}
