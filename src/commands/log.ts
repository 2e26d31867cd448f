/** `log`: the commands of a log, each with its place, database and time. */
import { shellWord } from '../bytes/text.js';
import { iterate } from '../io/iterate.js';
import { isTornTail } from '../load/advice.js';
import type { Source } from '../load/input/input.js';
import { withInput } from '../load/input/open.js';
import { inspect } from '../load/inspect.js';
import { errorFor } from '../load/scan.js';
import { RdbkitError } from '../model/error.js';
import { type Finding, isError } from '../model/finding.js';
import type { Options } from '../options.js';
import { tornTailNote } from '../replay/replay-source.js';
import { type BaseKey, Lister, type ListerOptions, type LogEntry } from '../report/lister.js';

export type { BaseKey, LogEntry };

type OnDamage = (error: RdbkitError) => void;

/**
 * The commands of a log, in order. It goes on past damage where it can, and then throws. A caller that stops early
 * learns of the damage seen until then through `onDamage`.
 */
export function log(
  source: Source,
  options?: Options<'log'> & { isHistory?: false },
  onDamage?: OnDamage,
): AsyncGenerator<LogEntry, void, void>;
export function log(
  source: Source,
  options: ListerOptions,
  onDamage?: OnDamage,
): AsyncGenerator<LogEntry | BaseKey, void, void>;
export function log(
  source: Source,
  options: ListerOptions = {},
  onDamage?: OnDamage,
): AsyncGenerator<LogEntry | BaseKey, void, void> {
  return iterate((producer) =>
    withInput(source, options, async (input) => {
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
      const { kind } = await inspect(input, lister, options, findings).finally(judge);
      lister.finish();
      if (damage) throw damage;
      if (kind === 'rdb') {
        throw new RdbkitError('usage', `${input.path} is a snapshot, which holds keys and no commands.`, {
          remedy: `rdbkit dump ${shellWord(input.path)}`,
        });
      }
      await producer.drain();
      for (const note of lister.notes()) options.onNote?.(note);
    }),
  );
}
