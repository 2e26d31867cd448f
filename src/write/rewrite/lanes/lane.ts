/**
 * Half of the keys, for one of two threads. Unlike a Partition it is chosen before the log has been read, in the hope
 * that no command carries data from one half to the other.
 */

import { partialWord, WORD_SLACK, wordsOf } from '../../../bytes/bytes.js';
import { Slice } from '../../../bytes/slice.js';
import { sortPatterns } from '../../../engine/sort-patterns.js';
import { FIRST_KEY } from '../../../formats/aof/command-keys.js';
import { commandNamed } from '../../../formats/aof/command-table.js';
import type { Command } from '../../../model/command.js';
import { KeyGate } from '../../../model/relay.js';
import type { ModuleAux, Sink, SlotImport } from '../../../model/sink.js';
import { KeySubset, SEPARABLE } from '../../../replay/key-subset.js';

/** The log turned out not to suit two lanes, or the second thread failed. `rewrite` starts again without them. */
export class LanesAbandoned extends Error {
  override readonly name = 'LanesAbandoned';
}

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

export class Lane extends KeySubset {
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

  override onIncomplete(): void {
    throw new LanesAbandoned('a lane cannot replay all of the log');
  }

  override narrow(command: Command): Command | undefined {
    const { spec } = command;
    if (spec.kind === 'module' || (spec === SORT && sortPatterns(command).length > 0))
      throw new LanesAbandoned('a command may read keys that it does not name');
    this.tick(command.size);
    if (command.mark === UNMARKED) this.markBatch(command);
    if (spec.keys === FIRST_KEY && command.mark !== UNMARKED) return command.mark === OWN ? command : undefined;
    return super.narrow(command);
  }

  protected override separate(command: Command): Command {
    if (!SEPARABLE.has(command.spec.name)) throw new LanesAbandoned('a command ties the lanes together');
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

/** For reading an output back: lets through the keys of a lane; for the first lane, also what belongs to no key. */
export class LaneFilter extends KeyGate {
  constructor(
    private readonly lane: Lane,
    next: Sink,
  ) {
    super((name) => lane.holds(name), next);
  }

  override moduleAux(aux: ModuleAux): void {
    if (this.lane.isFirst) this.next.moduleAux(aux);
  }

  override slotImport(job: SlotImport): void {
    if (this.lane.isFirst) this.next.slotImport(job);
  }

  override library(source: Slice): void {
    if (this.lane.isFirst) this.next.library(source);
  }

  override command(command: Command): void {
    if (this.lane.answersFor(command)) this.next.command(command);
  }
}
