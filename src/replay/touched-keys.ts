import { FingerprintSet } from '../bytes/fingerprint-set.js';
import { Slice } from '../bytes/slice.js';
import { keyspaceEffect } from '../engine/keyspace-effects.js';
import type { Command } from '../model/command.js';
import { Sink } from '../model/sink.js';
import { PatternKeys } from './pattern-keys.js';

/** Learns which keys a log touches, by name alone, since MOVE and SWAPDB carry keys between databases. */
export class Survey extends Sink {
  readonly patternKeys = new PatternKeys();
  /** Whether some command, such as a flush or a script, may reach keys that the log never names. */
  reachesUnnamedKeys = false;
  /** Undefined once there are too many to hold. Every key then counts as touched. */
  private names: FingerprintSet | undefined = new FingerprintSet();
  private readonly name = new Slice();
  private current: Command | undefined;

  constructor(private readonly mostNames: number) {
    super();
  }

  touches(name: Slice): boolean {
    const { names } = this;
    return names === undefined || (names.size > 0 && names.has(name)) || this.patternKeys.includes(name);
  }

  override command(command: Command): void {
    const { keys, kind } = command.spec;
    this.current = command;
    keys?.(command, this.noteKey);
    this.patternKeys.note(command);
    // Among the inert commands are DEBUG and MODULE. A server logs none of them.
    this.reachesUnnamedKeys ||= keys === undefined || kind === 'inert' || keyspaceEffect(command) !== undefined;
  }

  private readonly noteKey = (index: number): void => {
    const { names, current } = this;
    if (current && names?.add(current.argument(index, this.name)) && names.size > this.mostNames)
      this.names = undefined;
  };
}
