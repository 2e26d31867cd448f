/** `--drop-modules`, `--drop-module` and `--drop-functions`: taking out of a dataset what a server may be unable to load. */
import { quote } from '../../bytes/text.js';
import { modulesIn } from '../../formats/aof/command-content.js';
import { FAMILY_NAMES, familyOf, isIndexData } from '../../formats/module-support.js';
import { kindOf, MODULE_KINDS } from '../../formats/modules/index.js';
import type { Command } from '../../model/command.js';
import { RdbkitError } from '../../model/error.js';
import type { Key, ModuleType } from '../../model/key.js';
import { TableRelay } from '../../model/relay.js';
import type { ModuleAux, Sink } from '../../model/sink.js';
import type { TransformOptions } from '../../options.js';

export type ModuleTest = (module: ModuleType) => boolean;

const TYPE_NAME = /^[\w-]{9}$/;

/** `name` is that of a module, of what its keys hold, or of one of its types. */
function isNamed(name: string, module: ModuleType): boolean {
  if (name === module.name || name === familyOf(module.name) || name === kindOf(module)) return true;
  // A log's commands do not say which type they make, so they go with the type that holds the same.
  const type = { name, version: 0 };
  if (module.madeBy === undefined) return false;
  return isIndexData(type) ? isIndexData(module) : kindOf(type) !== undefined && kindOf(type) === kindOf(module);
}

/** Which modules' data the options leave out. Undefined if they leave out none. */
export function droppedModules({ dropModules, dropModule = [] }: TransformOptions): ModuleTest | undefined {
  const known = new Set([...FAMILY_NAMES, ...MODULE_KINDS]);
  const unknown = dropModule.find((name) => !known.has(name) && !TYPE_NAME.test(name));
  if (unknown !== undefined) {
    throw new RdbkitError('usage', `${quote(unknown)} is not a module; there are ${FAMILY_NAMES.join(', ')}.`, {
      remedy: 'For any other, give the name of its type, as rdbkit info shows it.',
    });
  }
  if (dropModules) return () => true;
  return dropModule.length > 0 ? (module) => dropModule.some((name) => isNamed(name, module)) : undefined;
}

export class DropModules extends TableRelay {
  /** How many keys went. */
  keys = 0;
  /** Whether anything went. */
  hasDropped = false;
  private isKeyDropped = false;

  constructor(
    next: Sink,
    private readonly isDropped: ModuleTest,
  ) {
    super(next);
  }

  override moduleAux(aux: ModuleAux): void {
    if (!this.drops(aux)) this.next.moduleAux(aux);
  }

  override keyStart(key: Key): boolean {
    const metadata = key.metadata?.filter(this.keeps);
    key.metadata = metadata?.length ? metadata : undefined;
    this.isKeyDropped = key.module !== undefined && this.drops(key.module);
    return !this.isKeyDropped && this.next.keyStart(key);
  }

  override keyEnd(key: Key): void {
    if (this.isKeyDropped) this.keys++;
    else this.next.keyEnd(key);
  }

  override command(command: Command): void {
    if (modulesIn(command).every(this.keeps)) this.next.command(command);
  }

  private readonly keeps: ModuleTest = (module) => !this.drops(module);

  private drops(module: ModuleType): boolean {
    const isDropped = this.isDropped(module);
    this.hasDropped ||= isDropped;
    return isDropped;
  }
}

export class DropFunctions extends TableRelay {
  /** How many went. */
  libraries = 0;

  override library(): void {
    this.libraries++;
  }

  override command(command: Command): void {
    if (!command.spec.name.startsWith('FUNCTION ')) this.next.command(command);
  }
}
