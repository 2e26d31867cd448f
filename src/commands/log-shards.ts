/** The logs of several shards as one listing. */
import { iterate, type Producer } from '../io/iterate.js';
import { type JobOptions, routineNote } from '../io/job.js';
import { type Input, nameOf } from '../load/input/input.js';
import { RdbkitError } from '../model/error.js';
import type { Sink } from '../model/sink.js';
import { errorInShard, noteTotals, SharedKeys } from '../replay/shards.js';

interface Entry {
  time?: number;
  shard?: string;
}

/** Lists one shard. `watcher` is to be shown its keys and commands. */
type List<Item> = (
  input: Input,
  producer: Producer<Item>,
  watcher: Sink,
  onNote: (note: string) => void,
) => Promise<unknown>;

const BATCH = 1024;

/**
 * Gives the entries of all shards in the order of their times, each with the name of its shard. Within one time, and
 * where there are no timestamps, they go shard by shard. A shard that cannot be listed to its end does not end the
 * others: its error is thrown after them.
 */
export async function interleave<Item extends Entry>(
  inputs: readonly Input[],
  producer: Producer<Item>,
  options: JobOptions & { tail?: number },
  list: List<Item>,
): Promise<void> {
  const { onNote, tail } = options;
  const shared = new SharedKeys(inputs);
  const notes: string[] = [];
  /** Under `tail`, each shard gives its own last entries, and of those the latest are kept. */
  const held: Item[] = [];
  const errors: RdbkitError[] = [];
  const shards = inputs.map((input, index) => ({
    input,
    name: nameOf(input),
    entries: iterate<Item>((own) =>
      list(input, own, shared.watcher(index), (note) => notes.push(`In ${nameOf(input)}: ${note}`)),
    ),
    next: undefined as Item | undefined,
  }));
  const advance = async (shard: (typeof shards)[number]): Promise<void> => {
    try {
      shard.next = (await shard.entries.next()).value ?? undefined;
    } catch (thrown) {
      const error = errorInShard(shard.input, thrown);
      if (!(error instanceof RdbkitError)) throw error;
      errors.push(error);
      shard.next = undefined;
    }
  };
  const timeOf = ({ next }: (typeof shards)[number]): number => (next ? (next.time ?? -Infinity) : Infinity);
  const counts = new Map(shards.map(({ name }) => [name, 0]));
  const give = (entry: Item): void => {
    counts.set(entry.shard as string, (counts.get(entry.shard as string) ?? 0) + 1);
    producer.push(entry);
  };
  let taken = 0;
  try {
    for (const shard of shards) await advance(shard);
    for (;;) {
      const shard = shards.reduce((earliest, other) => (timeOf(other) < timeOf(earliest) ? other : earliest));
      if (!shard.next) break;
      for (const time = timeOf(shard); shard.next && timeOf(shard) <= time; await advance(shard)) {
        const entry = { shard: shard.name, ...shard.next };
        if (tail === undefined) give(entry);
        else held.push(entry);
        if (++taken % BATCH === 0) await producer.drain();
      }
    }
    for (const entry of held.slice(Math.max(held.length - (tail ?? 0), 0))) give(entry);
    await producer.drain();
  } finally {
    for (const { entries } of shards) await entries.return();
  }
  const others = errors.slice(1).map(({ message }) => message);
  for (const note of notes) onNote?.(note);
  if (errors.length < inputs.length) routineNote(options, noteTotals([...counts], 'line'));
  for (const note of [shared.note('Every command is listed.'), ...others]) {
    if (note) onNote?.(note);
  }
  if (errors.length > 0) throw errors[0];
}
