/** The last step of a repair, for a log that is sound but uses a command that `rename-command` has taken away. */
import { isOnDisk } from '../load/input/input.js';
import { withInput } from '../load/input/open.js';
import { inspect } from '../load/inspect.js';
import type { Finding } from '../model/finding.js';
import { Sink } from '../model/sink.js';
import type { Options } from '../options.js';
import type { ChangedInPlace } from '../write/in-place.js';

type Reading = Pick<
  Options<'compact'>,
  'settings' | 'serverFiles' | 'usePreamble' | 'signal' | 'onNote' | 'onProgress'
>;

export const isDisabledCommand = ({ code }: Finding): boolean => code === 'aof-disabled-command';

/**
 * Dropping such a command would change the data, and keeping it stops the server. So it is applied: the log is compacted
 * in place. Returns nothing if there is no such command.
 */
export async function foldDisabledCommands(
  path: string,
  options: Reading,
  keepOld?: number,
): Promise<(ChangedInPlace & { savedTo?: string }) | undefined> {
  const { settings, serverFiles, usePreamble, signal, onNote, onProgress } = options;
  if (!settings?.renamedCommands?.size) return undefined;
  const reading = { settings, serverFiles, usePreamble, signal, onProgress };
  const { finding, isPlain } = await withInput(path, reading, async (input) => ({
    finding: (await inspect(input, new Sink(), reading)).findings.find(isDisabledCommand),
    isPlain: isOnDisk(input),
  }));
  if (finding && !isPlain) onNote?.(`${finding.message} Compact ${path} before that server loads it.`);
  if (!finding || !isPlain) return undefined;

  const report = await (await import('./compact.js')).compact(path, {
    ...reading,
    inPlace: true,
    keepExpired: true,
    keepOld,
  });
  if (report.outcome === 'not-needed') return undefined;
  const { savedTo, pruned, serverNotRuledOut } = report;
  const kept = savedTo ? `, and the log as it stood is in ${savedTo}` : '';
  onNote?.(`${finding.message} So ${path} has been compacted${kept}.`);
  return { savedTo, pruned, serverNotRuledOut };
}
