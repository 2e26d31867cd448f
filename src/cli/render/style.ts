/** Colour, which appears only on a terminal and never under NO_COLOR. */
import chalk, { Chalk, type ChalkInstance, chalkStderr } from 'chalk';

const unlessDisabled = (instance: ChalkInstance, stream: NodeJS.WriteStream): ChalkInstance =>
  process.env.NO_COLOR || !stream.isTTY ? new Chalk({ level: 0 }) : instance;

export const style = unlessDisabled(chalk, process.stdout);
export const errorStyle = unlessDisabled(chalkStderr, process.stderr);
