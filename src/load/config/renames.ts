/** What `rename-command` lines make of a server's commands. */
import { quote } from '../../bytes/text.js';
import { COMMANDS } from '../../formats/aof/command-table.js';
import { has, hasReached } from '../../formats/releases.js';
import { formatServer, type Server } from '../../model/server.js';
import { BadDirective } from './values.js';

export class Renames {
  /** As in `LoadSettings.renamedCommands`. */
  readonly renamed = new Map<string, string>();
  /** Each command's present name, in upper case, to its original one. */
  private readonly originals: Map<string, string>;

  constructor(private readonly target: Server | undefined) {
    const own = COMMANDS.filter(({ kind, since }) => kind !== 'module' && (!target || hasReached(target, since)));
    this.originals = new Map(own.map(({ name }) => [name.split(' ')[0], name.split(' ')[0]]));
    // The table does not say when the subcommands that only read came.
    if (target && !has(target, 'function')) this.originals.delete('FUNCTION');
  }

  /** Returns the command's original name. A new name of '' disables it. */
  rename(from: string, to: string): string {
    const { originals, target } = this;
    const [oldName, newName] = [from.toUpperCase(), to.toUpperCase()];
    const original = originals.get(oldName);
    if (!original) {
      const where = target ? ` in ${formatServer(target)}` : '';
      const isRenamed = this.renamed.has(oldName);
      const reason = isRenamed
        ? `an earlier line has taken ${oldName} away`
        : `there is no command ${quote(from)}${where}`;
      throw new BadDirective(reason, target || isRenamed ? 'invalid' : 'unknown');
    }
    if (newName !== oldName && originals.has(newName))
      throw new BadDirective('the new name is already that of a command');
    originals.delete(oldName);
    if (to !== '') originals.set(newName, original);
    this.renamed.set(original, to);
    return original;
  }
}
