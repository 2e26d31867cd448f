/** Writing a job's result to a new path, without ever harming the input or a file that is already there. */
import type { Stats } from 'node:fs';
import fs from 'node:fs/promises';
import path from 'node:path';
import { MANIFEST_SUFFIX, parsePartName } from '../aof/manifest.js';
import type { Input } from '../input/input.js';
import type { Destination } from '../io/byte-writer.js';
import { compressorFor } from '../io/compression/compress.js';
import { namedLayer } from '../io/layer.js';
import { PendingDirectory, PendingFile } from '../io/pending.js';
import { explained } from '../io/system-error.js';
import { RdbkitError } from '../model/error.js';
import type { JobOptions } from '../model/job.js';

export interface OutputOptions extends JobOptions {
  output: string;
  overwrite?: boolean;
}

/** Writes all of one file's bytes. */
export type Fill = (destination: Destination) => Promise<void>;
/** Reads the finished output, which may be compressed, back from its temporary path. Throws if it is not as meant. */
export type Verify = (path: string) => Promise<void>;

const UNWRITTEN_FORMATS = /\.(?:zstd?|tzst|tgz|tar(?:\.gz|\.lz4)?|zip|xz|bz2|7z)\/*$/i;
const PACK_AFTERWARDS = 'Name a directory, and pack it with tar afterwards.';

const statOf = (file: string): Promise<Stats | undefined> => fs.stat(file).catch(() => undefined);

async function isPartOfInput(existing: Stats, inputs: readonly Input[]): Promise<boolean> {
  const paths = inputs.flatMap(({ path: given, manifest }) => [
    given === '-' ? undefined : given,
    manifest?.path,
    manifest?.path && path.dirname(manifest.path),
  ]);
  const stats = await Promise.all(paths.flatMap((file) => (file ? statOf(file) : [])));
  stats.push(...inputs.flatMap(({ parts }) => parts.map((part) => part.stats)));
  return stats.some((other) => other?.dev === existing.dev && other.ino === existing.ino);
}

/** Refuses an output that may not be written. Jobs call it early, so as to fail before the work and not after. */
export async function checkOutput(
  inputs: readonly Input[],
  { output, overwrite }: OutputOptions,
  shape: 'file' | 'directory',
): Promise<void> {
  const refuse = (message: string, remedy = 'Choose another output.'): never => {
    throw new RdbkitError('usage', message, { remedy });
  };
  if (output === '-')
    refuse('This output is read back before it is kept, so it cannot be standard output.', 'Name a file.');
  if (UNWRITTEN_FORMATS.test(output)) {
    const remedy = shape === 'file' ? 'End the name in .gz or .lz4, or pack the result afterwards.' : PACK_AFTERWARDS;
    refuse(`${output} is named as a kind of archive that is not written here.`, remedy);
  }
  if (shape === 'directory' && namedLayer(path.basename(output))) {
    refuse(`A multi-part log is a directory, so it cannot be written to ${output}.`, PACK_AFTERWARDS);
  }
  await explained('write', output, fs.access(path.dirname(output), fs.constants.W_OK));
  const existing = await statOf(output);
  if (!existing) return;
  if (await isPartOfInput(existing, inputs)) refuse(`The output ${output} is the input, or part of it.`);
  if (shape === 'file' ? !existing.isFile() : !existing.isDirectory())
    refuse(`${output} exists and is not a ${shape}.`);
  const names = shape === 'directory' ? await explained('read', output, fs.readdir(output)) : undefined;
  const stranger = names?.find((name) => !name.endsWith(MANIFEST_SUFFIX) && !parsePartName(name));
  if (stranger) refuse(`${output} holds ${stranger}, which is no part of a log, so it will not be replaced.`);
  if (!overwrite && names?.length !== 0) refuse(`${output} already exists.`, 'Add --overwrite to replace it.');
}

const sharedMode = (inputs: readonly Input[]): number => inputs.reduce((mode, input) => mode & input.mode, 0o666);

/** A file named `.gz` or `.lz4` is compressed. Returns its size on disk. */
export async function writeOutputFile(
  inputs: readonly Input[],
  options: OutputOptions,
  fill: Fill,
  verify?: Verify,
): Promise<number> {
  await checkOutput(inputs, options, 'file');
  const file = await PendingFile.create(options.output, { mode: sharedMode(inputs) }, inputs[0].resources);
  const compressor = await compressorFor(options.output, file);
  await fill(compressor);
  await compressor.end();
  await file.seal();
  await verify?.(file.path);
  options.signal?.throwIfAborted();
  await file.commit(options.overwrite === true);
  return (await fs.stat(options.output)).size;
}

/** `fill` adds each file of a multi-part log, the manifest included. Returns the size of them all. */
export async function writeOutputDirectory(
  inputs: readonly Input[],
  options: OutputOptions,
  fill: (add: (name: string, fill: Fill) => Promise<void>) => Promise<void>,
  verify: Verify,
): Promise<number> {
  await checkOutput(inputs, options, 'directory');
  const [{ resources }] = inputs;
  const mode = sharedMode(inputs);
  const directory = await PendingDirectory.create(options.output, mode, resources);
  let size = 0;
  await fill(async (name, fillFile) => {
    const file = await PendingFile.create(path.join(directory.path, name), { mode }, resources);
    await fillFile(file);
    await file.seal();
    await file.commit(false);
    size += (await fs.stat(file.target)).size;
  });
  await verify(directory.path);
  options.signal?.throwIfAborted();
  await directory.commit(options.overwrite === true);
  return size;
}
