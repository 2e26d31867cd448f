/** The shell command that takes back a replacement in place, for a report to print. */
import fs from 'node:fs/promises';
import path from 'node:path';
import { shellWord } from '../bytes/text.js';
import { loadOrder } from '../formats/aof/manifest.js';
import type { Draft } from './draft.js';
import type { Target } from './target.js';

/** It moves the side copy back over `target`, and deletes the files of `draft` that the old data did not have. */
export async function commandToPutBack(savedTo: string, { dir, name, entries }: Target, draft: Draft): Promise<string> {
  const inDir = (file: string): string => shellWord(path.join(dir, file));
  if (!entries) return `mv ${shellWord(savedTo)} ${inDir(name)}`;
  const old = await fs.readdir(savedTo);
  const added = [name, ...loadOrder(draft.entries).map(({ file }) => file)].filter((file) => !old.includes(file));
  const steps = [`mv ${shellWord(savedTo)}/* ${shellWord(dir)}`, `rmdir ${shellWord(savedTo)}`];
  if (added.length > 0) steps.push(`rm ${added.map(inDir).join(' ')}`);
  return steps.join(' && ');
}
