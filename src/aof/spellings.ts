import type { Command, CommandSpec } from '../model/command.js';
import { Slice } from '../model/slice.js';

export interface Meaning {
  spec: CommandSpec | undefined;
  /** Whether the name alone decides it. */
  isFinal: boolean;
}

const LONGEST = 15;
const SLOT_BITS = 10;
/** At index 12 + n, the mask that keeps the first n bytes of a word; n may be below 0 or above 4. */
const MASKS = Int32Array.from({ length: 28 }, (_, index) =>
  index >= 16 ? -1 : 2 ** (8 * Math.max(index - 12, 0)) - 1,
);

/**
 * Remembers what short command names meant, by their exact bytes. A name and its length fit four words, so a look-up
 * has no loop, and so no branch that depends on which command comes next.
 */
export class Spellings {
  private readonly keys = new Int32Array(4 << SLOT_BITS);
  private readonly specs = new Array<CommandSpec | undefined>(1 << SLOT_BITS).fill(undefined);
  private readonly name = new Slice();

  constructor(private readonly meaning: (command: Command) => Meaning) {}

  find(command: Command): CommandSpec | undefined {
    const { buffer, start, length, words } = command.argument(0, this.name);
    if (length > LONGEST || start + 16 > buffer.length) return this.meaning(command).spec;
    const a = words.getInt32(start, true) & MASKS[length + 12];
    const b = words.getInt32(start + 4, true) & MASKS[length + 8];
    const c = words.getInt32(start + 8, true) & MASKS[length + 4];
    const d = (words.getInt32(start + 12, true) & MASKS[length]) | ((length + 1) << 24);
    const slot = Math.imul(a ^ (b << 3) ^ (c << 5) ^ d, 0x9e3779b1) >>> (32 - SLOT_BITS);
    const { keys } = this;
    const at = slot << 2;
    if (keys[at] === a && keys[at + 1] === b && keys[at + 2] === c && keys[at + 3] === d) return this.specs[slot];
    const { spec, isFinal } = this.meaning(command);
    if (isFinal) {
      keys.set([a, b, c, d], at);
      this.specs[slot] = spec;
    }
    return spec;
  }
}
