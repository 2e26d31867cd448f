/** Whether a server reads the file that holds the data. */
import { existsSync, realpathSync } from 'node:fs';
import fs from 'node:fs/promises';
import path from 'node:path';
import { shellWord } from '../../../bytes/text.js';
import { MANIFEST_SUFFIX } from '../../../formats/aof/manifest.js';
import { noNames } from '../../../io/system-error.js';
import { formatServer } from '../../../model/server.js';
import { Sink } from '../../../model/sink.js';
import { convertCommand } from '../../advice.js';
import { type Input, isAbsent, lastWritten } from '../../input/input.js';
import { withInput } from '../../input/open.js';
import { unlessRefused, wasRewritten } from '../../neighbours.js';
import { EndScan, scan } from '../../scan.js';
import { nameOfPlace, type ServerConfig } from '../config.js';
import { type Evidence, losesData, type Outcome, STARTS, stops, warns } from './outcome.js';

const TURN_LOG_ON = 'Set "appendonly yes" before starting it, if the log is the data that you want.';
const FROM_SNAPSHOT =
  'Start it with "appendonly no", and then run CONFIG SET appendonly yes. Once that has written the log, set the file back to "appendonly yes".';

/** Reads only as far as the first key, library or command. */
async function holdsData(input: Input, signal?: AbortSignal): Promise<boolean> {
  const stop = (): never => {
    throw new EndScan();
  };
  const sink = Object.assign(new Sink(), { keyEnd: stop, library: stop, command: stop });
  return (await scan(input, sink, { signal, onFinding: () => {} })).endedEarly;
}

const unread = (outcome: Outcome): Outcome => ({ ...outcome, isUnread: true });

const isSame = (a: string, b: string): boolean => existsSync(a) && existsSync(b) && realpathSync(a) === realpathSync(b);

/** Whether it is where the server runs, and not a copy that is judged as if it were put there. */
export const isServerDir = ({ dir, isDirSet }: ServerConfig, other: string): boolean => isDirSet && isSame(dir, other);

/** With `preload-file` a server reads that file, whatever else it has. */
export function judgePreload({ config, input }: Evidence): Outcome | undefined {
  const { preload, files } = config;
  if (!preload) return undefined;
  const line = nameOfPlace(preload);
  if (!existsSync(preload.path)) {
    const message = `That server would not start. ${line} has it preload ${preload.path}, which is not found here.`;
    return unread(stops(preload, message, 'Correct that line, or remove it if the restore is done.'));
  }
  const replaces = files.appendOnly ? ', and then replace its own log' : '';
  const message = `${line} has that server load ${preload.path} instead of its own files${replaces}. It does so at every start, and so loses the writes since the last.`;
  if (isSame(preload.path, input.manifest?.path ?? input.path)) {
    return warns(preload, message, 'Remove that line once the server has loaded the file and saved.');
  }
  return { ...unread(warns(preload, message, `rdbkit check ${shellWord(preload.path)}`)), starts: undefined };
}

/** For an input that the user named, which need not be of the kind that this server reads. */
function judgeKind({ config: { files }, input, inspection }: Evidence): Outcome | undefined {
  const file = input.manifest?.name ?? input.parts[0]?.name;
  if (inspection.kind === 'unknown' || file === undefined || files.appendOnly === (inspection.kind !== 'rdb'))
    return undefined;
  const place = { file, offset: 0 };
  if (files.appendOnly) {
    const message = 'Under "appendonly yes" that server never reads a snapshot. Without its log it would start empty.';
    return unread(warns(place, message, FROM_SNAPSHOT));
  }
  if (file === files.dbFilename) {
    const remedy = `Rename it ${files.appendFilename}, and set "appendonly yes".`;
    return inspection.kind === 'aof'
      ? stops(place, 'That server would not start: its snapshot file holds a log.', remedy)
      : losesData(place, 'That server would load the snapshot in this file, and ignore the commands after it.', remedy);
  }
  return unread(warns(place, 'Under "appendonly no" that server never reads a log.', TURN_LOG_ON));
}

/** A server finds the parts of a log only through the manifest of its own name, in its own directory. */
function judgePartsPlace({ config, target, input }: Evidence): Outcome | undefined {
  const { appendDirname, appendFilename, isSingleFile } = config.files;
  const { manifest } = input;
  if (manifest?.path === undefined) return undefined;
  const place = { file: manifest.name, offset: 0 };
  const home = path.dirname(manifest.path);
  const convert = `rdbkit convert ${shellWord(manifest.path)}`;
  if (isSingleFile && target) {
    const release = formatServer(target);
    const remedy = convertCommand(input, target);
    return unread(
      losesData(place, `That server would start empty: ${release} reads no log but ${appendFilename}.`, remedy),
    );
  }
  const wanted = path.join(appendDirname, appendFilename + MANIFEST_SUFFIX);
  const isInDir = isServerDir(config, home) || (input.passedOver !== undefined && isSame(home, input.path));
  if (!isInDir && path.resolve(manifest.path).endsWith(path.sep + wanted)) return undefined;

  const message = `That server would not find these parts where they lie: it looks only for ${wanted}, in its dir.`;
  if (isInDir) return unread(losesData(place, message, `${convert} -o ${shellWord(path.join(home, appendDirname))}`));
  return unread(warns(place, message, `Before starting it, put them so that the manifest is ${wanted} there.`));
}

/** A file elsewhere is a copy, and may have any name and be compressed. One in the server's place may not. */
function judgeFilePlace({ config, input }: Evidence): Outcome | undefined {
  const { appendOnly, appendFilename, dbFilename } = config.files;
  const wanted = appendOnly ? appendFilename : dbFilename;
  for (const { name, path: file, layers } of input.parts) {
    const place = { file: name, offset: 0 };
    const [layer] = layers;
    if (layer && layer !== 'VCS' && !layers.includes('tar') && (input.manifest || name === wanted)) {
      const message = `That server would not start: ${name} is compressed with ${layer}, which it does not undo.`;
      return stops(place, message, 'Unpack it, and give the result the same name.');
    }
    if (!input.manifest && file && name !== wanted && isServerDir(config, path.dirname(file))) {
      const message = `That server would not read ${name}: the file that it looks for is ${wanted}.`;
      return unread(
        warns(place, message, `Rename it ${wanted} before starting the server, if it is the data that you want.`),
      );
    }
  }
  return undefined;
}

/** Whether the server would read this input, as it is named and where it lies. */
export function judgePlace(evidence: Evidence): Outcome {
  return judgeKind(evidence) ?? judgePartsPlace(evidence) ?? judgeFilePlace(evidence) ?? STARTS;
}

/** Snapshots, logs and manifests under other names, in a directory or just below it. */
async function straysIn(dir: string): Promise<string[]> {
  const namesIn = async (inner: string): Promise<string[]> =>
    (await fs.readdir(path.join(dir, inner)).catch(noNames)).map((name) => path.join(inner, name));
  const names = await namesIn('');
  for (const name of names.slice(0, 100)) names.push(...(await namesIn(name)));
  return names
    .filter(
      (name) =>
        /\.(?:rdb|aof|manifest)(?:\.\w{2,3})?$/.test(name) && !/(?:^|\/)temp-|\.\d+\.(?:base|incr)\./.test(name),
    )
    .sort();
}

/** An upgrade, a way back or a restore can leave a single file beside a multi-part log. A server reads only one of them. */
export async function judgeOtherLog({
  config: { files },
  input,
  inspection,
  counts,
  signal,
}: Evidence): Promise<Outcome> {
  const single = path.join(input.path, files.appendFilename);
  const partsDir = path.join(input.path, files.appendDirname);
  const manifest = path.join(partsDir, files.appendFilename + MANIFEST_SUFFIX);
  if (!files.appendOnly || !existsSync(single) || !existsSync(manifest)) return STARTS;
  // If a rewrite left it empty, the keys were deleted, and an older log must not bring them back.
  const isEmpty = counts.keys + counts.commands + counts.libraries.length === 0 && !wasRewritten(input, inspection);
  const [own, other] = input.manifest ? [partsDir, single] : [single, partsDir];
  const isBetter = await withInput(
    other,
    { signal },
    async (log) => (isEmpty || lastWritten(log) > lastWritten(input)) && holdsData(log, signal),
  ).catch(unlessRefused);
  if (!isBetter) return STARTS;

  const [ownName, otherName] = [own, other].map((file) => path.basename(file));
  const place = { file: otherName, offset: 0 };
  const message = `That server would ignore the log ${otherName}: it reads only ${ownName}, which is ${isEmpty ? 'empty' : 'older'}.`;
  const aside = `mv -n ${shellWord(own)} ${shellWord(`${own}.ignored`)}`;
  if (isEmpty) return losesData(place, message, aside);
  const choose = `Move ${ownName} aside if the other is the data that you want.`;
  return warns(place, `${message} ${choose}`, `rdbkit diff ${shellWord(own)} ${shellWord(other)}`);
}

/** The file that the server would not read may be the one that holds the data. */
export async function judgeChoice({ config, input, inspection, counts, signal }: Evidence): Promise<Outcome> {
  const { passedOver } = input;
  const isEmpty = counts.keys + counts.commands + counts.libraries.length === 0;
  if (passedOver && (isEmpty || passedOver.isLog)) {
    const { name, isLog } = passedOver;
    const other = await passedOver.open();
    const place = { file: name, offset: 0 };
    if ((isEmpty || lastWritten(other) > lastWritten(input)) && (await holdsData(other, signal))) {
      const warning = `Under "appendonly no" that server ignores ${name}, which is newer than its snapshot.`;
      if (!isEmpty) return warns(place, warning, TURN_LOG_ON);
      if (!isLog && wasRewritten(input, inspection) && lastWritten(other) <= lastWritten(input)) {
        const message = `That server would start empty, and ignore the keys in ${name}. It held none when it last rewrote its log, which is the newer file.`;
        return warns(place, message, `Nothing, if those keys were deleted on purpose. Otherwise: ${FROM_SNAPSHOT}`);
      }
      const reason = `under "appendonly ${isLog ? 'no' : 'yes'}" it reads only its ${isLog ? 'snapshot' : 'log'}`;
      const message = `That server would ignore the data in ${name}: ${reason}, which is ${isAbsent(input) ? 'absent' : 'empty'}.`;
      return isLog
        ? losesData(place, message, TURN_LOG_ON)
        : losesData(place, `${message} Its next save would overwrite the snapshot.`, FROM_SNAPSHOT);
    }
  }
  if (!isAbsent(input)) return STARTS;
  const { appendOnly, appendFilename, dbFilename } = config.files;
  const file = appendOnly ? appendFilename : dbFilename || 'snapshot';
  const remedy = 'Nothing, if the server is new. Otherwise look at its dir setting.';
  const message = `That server would start empty: it would find no ${file}.`;
  const strays = (await straysIn(input.path)).slice(0, 5).join(', ');
  if (strays === '') return warns({ file, offset: 0 }, message, remedy);
  const names = appendOnly ? 'appenddirname and appendfilename' : 'dbfilename';
  return warns(
    { file, offset: 0 },
    `${message} It does not look for ${strays}.`,
    `If that is its data, make the name agree with ${names}.`,
  );
}
