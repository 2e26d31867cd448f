import { FIRST_KEY } from '../aof/command-keys.js';
import { commandNamed } from '../aof/command-table.js';
import { sortPatterns } from '../engine/sort-patterns.js';
import type { Command } from '../model/command.js';
import { Slice } from '../model/slice.js';
import { partialWord, WORD_SLACK, wordsOf } from '../model/words.js';
import { SEPARABLE, Subset } from './subset.js';

/** Thrown when a log turns out not to suit two lanes. The job must then start again without them. */
export const GO_ALONE = Symbol('go alone');

const FACTOR = 0x9e3779b1;
const SORT = commandNamed('SORT');
/** The mark of a command whose first argument, taken as a key, is in this lane. Others are marked 2. */
const OWN = 1;
const spare = new Slice();

/** 0 or 1, the same in every thread and run. It is no stronger than an even split needs. WORD_SLACK follows the name. */
function laneOf(words: DataView, start: number, end: number): number {
  let hash = 0;
  let at = start | 0;
  for (; end - at > 8; at = (at + 8) | 0)
    hash = mix(hash, words.getInt32(at, true), words.getInt32((at + 4) | 0, true));
  hash = mix(hash, partialWord(words, at, end - at), partialWord(words, (at + 4) | 0, end - at - 4));
  return Math.imul(hash ^ (hash >>> 16), FACTOR) >>> 31;
}

const mix = (hash: number, low: number, high: number): number =>
  Math.imul(Math.imul(hash ^ low, FACTOR) ^ high, FACTOR);

/**
 * Half of the keys, for one of two threads. Unlike a Share it is chosen before the log has been read, in the hope that
 * no command carries data from one half to the other.
 */
export class Lane extends Subset {
  private readonly index: number;
  private readonly own: Command[] = [];

  constructor(readonly isFirst: boolean) {
    super();
    this.index = isFirst ? 0 : 1;
  }

  holds(name: Slice): boolean {
    const { words, start, end } = name.padded(spare);
    return laneOf(words, start, end) === this.index;
  }

  override narrow(command: Command): Command | undefined {
    const { spec } = command;
    if (command.mark === 0) this.markBatch(command);
    if (spec.keys === FIRST_KEY && command.mark !== 0) return command.mark === OWN ? command : undefined;
    if (spec.kind === 'module' || (spec === SORT && sortPatterns(command).length > 0)) throw GO_ALONE;
    return super.narrow(command);
  }

  protected override separate(command: Command): Command {
    if (!SEPARABLE.has(command.spec.name)) throw GO_ALONE;
    return super.separate(command);
  }

  /** Marks the commands that have been framed, and links this lane's, so that the engine looks ahead at no others. */
  private markBatch(first: Command): void {
    const { own, index } = this;
    const words = wordsOf(first.buffer);
    const last = first.buffer.length - WORD_SLACK;
    let count = 0;
    for (let command: Command | undefined = first; command !== undefined; command = command.following) {
      if (command.count < 2 || command.end(1) > last) continue;
      const isForeign = laneOf(words, command.start(1), command.end(1)) ^ index;
      command.mark = OWN + isForeign;
      own[count] = command;
      count += 1 - isForeign;
    }
    for (let i = 0; i < count; i++) own[i].following = i + 1 < count ? own[i + 1] : undefined;
  }
}
