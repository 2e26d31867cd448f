import type { Command, CommandSpec } from '../model/command.js';
import { Slice } from '../model/slice.js';
import { partialWord } from '../model/words.js';

export interface Meaning {
  spec: CommandSpec | undefined;
  /** Whether the name alone decides it. */
  isFinal: boolean;
}

const LONGEST = 15;
const SLOT_BITS = 10;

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
    const a = partialWord(words, start, length);
    const b = partialWord(words, start + 4, length - 4);
    const c = partialWord(words, start + 8, length - 8);
    const d = partialWord(words, start + 12, length - 12) | ((length + 1) << 24);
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
