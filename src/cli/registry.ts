import type { CommandDefinition } from './command.js';

/** In the order of the help. */
export const COMMAND_NAMES = [
  'check',
  'info',
  'dump',
  'log',
  'stats',
  'diff',
  'truncate',
  'salvage',
  'compact',
  'convert',
  'backup',
  'check-aof',
  'check-rdb',
];

/** A command's code is loaded only when it is needed. */
export async function loadCommand(name: string): Promise<CommandDefinition> {
  const module: { command: CommandDefinition } = await import(`./commands/${name}.js`);
  return module.command;
}
