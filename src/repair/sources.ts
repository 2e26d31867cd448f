/** Finding, beside a damaged input, a sound source from which `--with` could take what is lost. */
import fs from 'node:fs/promises';
import path from 'node:path';
import { shellWord } from '../bytes/text.js';
import type { JobOptions } from '../io/job.js';
import { noNames } from '../io/system-error.js';
import { isDamagedTail, isRepairCommand } from '../load/advice.js';
import { Counts } from '../load/counts.js';
import { DEFAULT_FILES, type ServerFiles } from '../load/input/directory.js';
import type { Input } from '../load/input/input.js';
import { withInput } from '../load/input/open.js';
import { scan } from '../load/scan.js';
import { RdbkitError } from '../model/error.js';
import { type Finding, isError } from '../model/finding.js';
import type { LoadSettings } from '../model/server.js';

interface SearchOptions extends JobOptions {
  serverFiles?: ServerFiles;
  settings?: LoadSettings;
}

/** The server's other files in the same data directory. Only its own names count: any other may be another shard's. */
async function neighboursOf({ manifest, parts }: Input, files: ServerFiles): Promise<string[]> {
  const own = manifest ? manifest.path && path.join(manifest.path, '..') : parts.at(0)?.path;
  const usual = [files.dbFilename, files.appendDirname, files.appendFilename];
  const ownName = own && path.basename(path.resolve(own));
  if (!own || !ownName || !usual.includes(ownName)) return [];
  const dir = path.join(own, '..');
  const names = await fs.readdir(dir).catch(noNames);
  const unfinished = names.filter((name) => /^temp-\d+\.rdb$/.test(name));
  return [...usual.filter((name) => names.includes(name) && name !== ownName), ...unfinished].map((name) =>
    path.join(dir, name),
  );
}

async function isSoundAndHoldsData(source: string, { signal, onProgress, settings }: SearchOptions): Promise<boolean> {
  const counts = new Counts(0);
  try {
    await withInput(source, { signal }, (input) => scan(input, counts, { signal, onProgress, settings }));
  } catch (error) {
    if (error instanceof RdbkitError) return false;
    throw error;
  }
  return counts.keys + counts.commands > 0;
}

/** The path of the first such source. */
export async function findSource(input: Input, options: SearchOptions): Promise<string | undefined> {
  for (const source of await neighboursOf(input, options.serverFiles ?? DEFAULT_FILES)) {
    if (await isSoundAndHoldsData(source, options)) return source;
  }
  return undefined;
}

/** The findings, with `--with` in their remedy if a repair may lose data that a source beside the input has. */
export async function pointToSource(input: Input, findings: Finding[], options: SearchOptions): Promise<Finding[]> {
  const isPlain = ({ remedy }: Finding): boolean => isRepairCommand(remedy) && !remedy.includes('  # ');
  const mayLose = (finding: Finding): boolean =>
    isError(finding) && isPlain(finding) && !isDamagedTail(finding) && !/^manifest-(?!missing-part)/.test(finding.code);
  const source = findings.some(mayLose) && (await findSource(input, options));
  if (!source) return findings;
  const more = ` --with ${shellWord(source)}  # that is sound, and may hold what is lost`;
  return findings.map((finding) => (isPlain(finding) ? { ...finding, remedy: finding.remedy + more } : finding));
}
