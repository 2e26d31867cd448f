/** Colour, which appears only on a terminal and never under NO_COLOR. Elsewhere chalk is not even loaded. */
import type { ChalkInstance } from 'chalk';

/** Stands for every style, and changes nothing: `plain.red.bold(text)` is `text`. */
const plain = new Proxy((text: unknown) => String(text), { get: (): unknown => plain }) as ChalkInstance;

const hasColour = (stream: NodeJS.WriteStream): boolean => stream.isTTY && !process.env.NO_COLOR;

export const style = hasColour(process.stdout) ? (await import('chalk')).default : plain;
export const errorStyle = hasColour(process.stderr) ? (await import('chalk')).chalkStderr : plain;
