/** `log`: the commands of a log, each with its place, database and time. */
import { shellWord } from '../bytes/text.js';
import { iterate, type Producer } from '../io/iterate.js';
import { isTornTail } from '../load/advice.js';
import type { Input, Sources } from '../load/input/input.js';
import { withShards } from '../load/input/open.js';
import { inspect } from '../load/inspect.js';
import { errorFor } from '../load/scan.js';
import { RdbkitError } from '../model/error.js';
import { type Finding, isError } from '../model/finding.js';
import { Tap } from '../model/relay.js';
import type { Sink } from '../model/sink.js';
import type { Options } from '../options.js';
import { tornTailNote } from '../replay/replay-source.js';
import { type BaseKey, Lister, type ListerOptions, type LogEntry } from '../report/lister.js';

export type { BaseKey, LogEntry };

type OnDamage = (error: RdbkitError) => void;

/** `watcher` is set for one of several shards. */
async function list(
  input: Input,
  producer: Producer<LogEntry | BaseKey>,
  options: ListerOptions,
  onDamage?: OnDamage,
  watcher?: Sink,
): Promise<void> {
  const findings: Finding[] = [];
  let damage: RdbkitError | undefined;
  const judge = (): void => {
    const error = findings.find(isError);
    if (!error) return;
    if (options.allowTornTail && isTornTail(error, input)) options.onNote?.(tornTailNote(error));
    else {
      damage = errorFor(error);
      onDamage?.(damage);
    }
  };
  const lister = new Lister(producer, input, options);
  const { kind } = await inspect(input, watcher ? new Tap(watcher, lister) : lister, options, findings).finally(judge);
  lister.finish();
  if (damage) throw damage;
  if (kind === 'rdb') {
    throw new RdbkitError('usage', `${input.path} is a snapshot, which holds keys and no commands.`, {
      remedy: `rdbkit dump ${shellWord(input.path)}`,
    });
  }
  await producer.drain();
  for (const note of lister.notes(watcher !== undefined)) options.onNote?.(note);
}

/**
 * The commands of a log, in order. It goes on past damage where it can, and then throws. A caller that stops early
 * learns of the damage seen until then through `onDamage`.
 */
export function log(
  sources: Sources,
  options?: Options<'log'> & { isHistory?: false },
  onDamage?: OnDamage,
): AsyncGenerator<LogEntry, void, void>;
export function log(
  sources: Sources,
  options: ListerOptions,
  onDamage?: OnDamage,
): AsyncGenerator<LogEntry | BaseKey, void, void>;
export function log(
  sources: Sources,
  options: ListerOptions = {},
  onDamage?: OnDamage,
): AsyncGenerator<LogEntry | BaseKey, void, void> {
  return iterate((producer) =>
    withShards(sources, options, async (inputs) => {
      if (inputs.length === 1) return list(inputs[0], producer, options, onDamage);
      const { interleave } = await import('./log-shards.js');
      return interleave(inputs, producer, options, (input, own, watcher, onNote) =>
        list(input, own, { ...options, onNote }, onDamage, watcher),
      );
    }),
  );
}
