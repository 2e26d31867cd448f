/** The text of a configuration file, or of all those that an `include` pattern matches, as numbered lines. */
import { existsSync } from 'node:fs';
import fs from 'node:fs/promises';
import path from 'node:path';
import { Glob } from '../../bytes/glob.js';
import { Slice } from '../../bytes/slice.js';
import { decodeText } from '../../formats/aof/split-args.js';
import { explained, noNames } from '../../io/system-error.js';
import { RdbkitError } from '../../model/error.js';
import type { Place } from './config.js';

/** A hundred times the sample file that servers ship with. */
const LARGEST_FILE = 16 << 20;

export interface Line extends Place {
  /** One character per byte. */
  text: string;
  /** The byte-order mark that stood before it. */
  mark?: string;
}

export const isPattern = (name: string): boolean => /[*?[]/.test(name);

/** The paths that match, in order. As in a shell, no wildcard matches `/` or a leading dot. */
export async function expand(pattern: string): Promise<string[]> {
  const { root } = path.parse(pattern);
  let found = [root];
  for (const step of pattern.slice(root.length).split(path.sep)) {
    const glob = new Glob(Buffer.from(step.replaceAll('[!', '[^')));
    const fits = (name: string): boolean => {
      const bytes = Buffer.from(name);
      return (step.startsWith('.') || !name.startsWith('.')) && glob.matches(new Slice().set(bytes, 0, bytes.length));
    };
    const within = async (dir: string): Promise<string[]> => {
      const names = isPattern(step) ? (await fs.readdir(dir).catch(noNames)).filter(fits) : [step];
      return names.map((name) => path.join(dir, name));
    };
    found = (await Promise.all(found.map(within))).flat();
  }
  return found.filter((file) => existsSync(file)).sort();
}

async function readBytes(file: string): Promise<Buffer> {
  const handle = await fs.open(file, 'r');
  const chunks: Buffer[] = await handle.createReadStream({ end: LARGEST_FILE }).toArray();
  const bytes = Buffer.concat(chunks);
  if (bytes.length <= LARGEST_FILE) return bytes;
  throw new RdbkitError('limit', `${file} is too large for a configuration file: the limit is 16 MiB.`);
}

/** A server joins the files as they are, so a last line without its newline runs on into the next file. */
export async function readLines(files: string[]): Promise<Line[]> {
  const lines: Line[] = [];
  for (const file of files) {
    const { text, mark } = decodeText(await explained('read', file, readBytes(file)));
    let line = 0;
    for (const { 0: own, index: offset } of text.matchAll(/[^\n]*\n|[^\n]+/g)) {
      const last = lines.at(-1);
      line++;
      if (last && !last.text.endsWith('\n')) last.text += own;
      else lines.push({ file, line, offset, text: own, mark: line === 1 ? mark : undefined });
    }
  }
  return lines;
}

/** For a file that the server may well read although this user cannot. */
export function linesIfReadable(file: string): Promise<Line[] | undefined> {
  return readLines([file]).catch((error) => (error instanceof RdbkitError ? undefined : Promise.reject(error)));
}
