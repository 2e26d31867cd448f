import { partialWord, WORD_SLACK, wordsOf } from '../bytes/bytes.js';
import { Slice } from '../bytes/slice.js';
import { sortPatterns } from '../engine/sort-patterns.js';
import { FIRST_KEY } from '../formats/aof/command-keys.js';
import { commandNamed } from '../formats/aof/command-table.js';
import type { Command } from '../model/command.js';
import { SEPARABLE, Subset } from './subset.js';

/** Thrown when a log turns out not to suit two lanes. The job must then start again without them. */
export const GO_ALONE = Symbol('go alone');

const FACTOR = 0x9e3779b1;
const SORT = commandNamed('SORT');
/** The marks that say where a command's first argument belongs, taken as a key. */
const UNMARKED = 0;
const OWN = 1;
const FOREIGN = 2;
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
  private readonly ownCommands: Command[] = [];
  /** Runs alike in both lanes: it counts the snapshot's keys, and then the bytes of commands. */
  private clock = 0;
  private nextTime = 0;
  private isSharingCommand = false;

  constructor(readonly isFirst: boolean) {
    super();
    this.index = isFirst ? 0 : 1;
  }

  /** Both lanes make keys of one MSET, which then rank by their places in it. Otherwise ties are within one lane. */
  override readonly rankOf = (name: Slice): number =>
    this.clock + (this.isSharingCommand ? name.start - this.own.start(0) : 0);

  holds(name: Slice): boolean {
    const { words, start, end } = name.padded(spare);
    return laneOf(words, start, end) === this.index;
  }

  override loads(name: Slice): boolean {
    this.tick(1);
    return this.holds(name);
  }

  override fallShort(): void {
    throw GO_ALONE;
  }

  override narrow(command: Command): Command | undefined {
    const { spec } = command;
    if (spec.kind === 'module' || (spec === SORT && sortPatterns(command).length > 0)) throw GO_ALONE;
    this.tick(command.size);
    if (command.mark === UNMARKED) this.markBatch(command);
    if (spec.keys === FIRST_KEY && command.mark !== UNMARKED) return command.mark === OWN ? command : undefined;
    return super.narrow(command);
  }

  protected override separate(command: Command): Command {
    if (!SEPARABLE.has(command.spec.name)) throw GO_ALONE;
    const part = super.separate(command);
    this.isSharingCommand = part === this.own;
    return part;
  }

  private tick(length: number): void {
    this.clock = this.nextTime;
    this.nextTime += length;
    this.isSharingCommand = false;
  }

  /**
   * Marks the commands that have been framed, and links this lane's, so that the engine looks ahead at no others. One
   * stays unmarked if it has no argument, or no slack after it.
   */
  private markBatch(first: Command): void {
    const { ownCommands: own, index } = this;
    const words = wordsOf(first.buffer);
    const last = first.buffer.length - WORD_SLACK;
    let count = 0;
    for (let command: Command | undefined = first; command !== undefined; command = command.following) {
      if (command.count < 2 || command.end(1) > last) continue;
      // 0 or 1, as arithmetic, since a branch on it would be wrong half of the time.
      const isOwn = laneOf(words, command.start(1), command.end(1)) ^ index ^ 1;
      command.mark = FOREIGN - isOwn;
      own[count] = command;
      count += isOwn;
    }
    for (let i = 0; i < count; i++) own[i].following = i + 1 < count ? own[i + 1] : undefined;
  }
}
