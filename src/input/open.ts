import fs from 'node:fs/promises';
import path from 'node:path';
import { type Resources, withResources } from '../io/resources.js';
import { explained } from '../io/system-error.js';
import { RdbkitError } from '../model/error.js';
import { chooseInDirectory } from './directory.js';
import { type OpenOptions, openFile } from './file.js';
import type { Input, Source } from './input.js';
import { openMultipart } from './multipart.js';
import { isManifest, kindOf } from './sniff.js';

/** Opens a source read-only for the length of `work`. */
export function withInput<Result>(
  source: Source,
  options: OpenOptions,
  work: (input: Input) => Promise<Result>,
): Promise<Result> {
  return withResources(async (resources) => work(await openInput(source, resources, options)));
}

export async function openInput(source: Source, resources: Resources, options: OpenOptions): Promise<Input> {
  options.signal?.throwIfAborted();
  const given = typeof source === 'string' ? source : '-';
  if (given === '-' || !(await explained('read', given, fs.stat(given))).isDirectory()) {
    return { path: given, ...(await openSingle(source, resources, options)) };
  }
  const { file, isManifest, ignored } = await chooseInDirectory(given);
  if (ignored) {
    const log = isManifest ? path.dirname(file) : file;
    options.onNote?.(`Reading ${log}: with "appendonly yes" a server loads the log and ignores ${ignored}.`);
  } else if (!isManifest) options.onNote?.(`Reading ${file}.`);
  return { path: given, ...(await (isManifest ? openMultipart : openSingle)(file, resources, options)) };
}

async function openSingle(source: Source, resources: Resources, options: OpenOptions): Promise<Omit<Input, 'path'>> {
  const file = await openFile(source, resources, options);
  if (isManifest(file.head, file.name)) {
    if (file.path !== undefined) return openMultipart(file.path, resources, options);
    throw new RdbkitError('usage', 'This is a manifest, which only lists other files.', {
      remedy: 'Give the path of its directory.',
    });
  }
  const kind = kindOf(file.head, file.name);
  const part = { ...file, isLog: kind === 'aof' || kind === 'hybrid', isFirst: true, isLast: true };
  return { kind, parts: [part], manifest: undefined, findings: [], mode: file.mode, resources };
}
