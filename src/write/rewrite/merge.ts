/** Joining several datasets, or several databases of one, into one. */

import { FingerprintSet } from '../../bytes/fingerprint-set.js';
import type { Slice } from '../../bytes/slice.js';
import { plural } from '../../bytes/text.js';
import { libraryName } from '../../formats/load-rules.js';
import type { Command } from '../../model/command.js';
import { RdbkitError } from '../../model/error.js';
import type { Key } from '../../model/key.js';
import { Relay } from '../../model/relay.js';
import type { ModuleAux } from '../../model/sink.js';
import { contentOfAux, contentOfCommand } from '../../replay/shards.js';
import { listSubjects, MOST_SUBJECTS, type Subject, subjectOf } from './losses.js';

/** The first to come wins, so inputs are fed in order of precedence. What is not a key may repeat, if it is equal. */
export class Merge extends Relay {
  readonly conflicts = { count: 0, subjects: [] as Subject[] };
  private readonly keys = new FingerprintSet();
  private inputs = 0;
  private isPassing = false;
  /** The content of each library and of each module's data, by its name. */
  private readonly others = new Map<string, string>();
  /** Keyless module commands wait for the last key. The shards of a cluster all have the same ones. */
  private readonly commands: Command[] = [];
  private readonly earlierCommands = new Set<string>();

  /** Call before each input. */
  nextInput(): void {
    this.inputs++;
    for (const command of this.commands) this.earlierCommands.add(contentOfCommand(command));
  }

  /** Call after the last. */
  finish(refusesConflicts: boolean): void {
    const { conflicts } = this;
    if (refusesConflicts && conflicts.count > 0) {
      const [rivals, winner] =
        this.inputs > 1 ? ['inputs', 'which input'] : ['databases', 'whether the lower or the higher one'];
      const headline = `Nothing was written, because the ${rivals} conflict over ${plural(conflicts.count, 'name')}:`;
      throw new RdbkitError('refused', [headline, ...listSubjects(conflicts)].join('\n  '), {
        remedy: `Add --on-conflict first or --on-conflict last to say ${winner} wins.`,
      });
    }
    for (const command of this.commands) this.next.command(command);
  }

  override library(source: Slice): void {
    if (this.isNew(`function library ${libraryName(source)}`, source.latin1())) this.next.library(source);
  }

  override moduleAux(aux: ModuleAux): void {
    if (this.isNew(`module data ${aux.name}, ${aux.when}`, contentOfAux(aux))) this.next.moduleAux(aux);
  }

  override keyStart(key: Key): boolean {
    this.isPassing = this.keys.add(key.name, key.db);
    if (!this.isPassing) this.noteConflict(key);
    return this.isPassing && this.next.keyStart(key);
  }

  override keyEnd(key: Key): void {
    if (this.isPassing) this.next.keyEnd(key);
  }

  override command(command: Command): void {
    if (!this.earlierCommands.has(contentOfCommand(command))) this.commands.push(command.clone());
  }

  private isNew(name: string, content: string): boolean {
    const known = this.others.get(name);
    if (known === undefined) this.others.set(name, content);
    else if (known !== content) this.noteConflict(name);
    return known === undefined;
  }

  private noteConflict(subject: Key | string): void {
    if (this.conflicts.count++ < MOST_SUBJECTS) this.conflicts.subjects.push(subjectOf(subject));
  }
}
