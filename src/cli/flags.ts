/** The flags that follow from the declarations in options.ts, and those that belong to the terminal. */
import { flagName } from '../commands/options.js';
import type { Declaration, Declarations } from '../options.js';

/** Each flag, under its name without the dashes, with the name of the option that it sets. */
export type Flags = Record<string, Declaration & { option: string }>;

export function flagsFor(declarations: Declarations): Flags {
  const flags: Flags = {};
  for (const [option, declaration] of Object.entries(declarations)) {
    const name = flagName(option);
    if (declaration.help) flags[declaration.isNegated ? `no-${name}` : name] = { ...declaration, option };
  }
  return flags;
}

/** Every command that is not raw takes these. Colour is chosen before any flag is parsed, in render/layout.ts. */
export const TERMINAL_FLAGS = flagsFor({
  quiet: { kind: 'switch', help: 'Print no progress, and notes only on losses and risks', alias: 'q' },
  color: { kind: 'switch', help: 'Print no colour', isNegated: true },
});
