import { Key } from '../model/key.js';
import type { Sink } from '../model/sink.js';
import type { Dataset } from './dataset.js';
import type { Lookahead } from './lookahead.js';
import { NONE } from './store/arena.js';
import { Output } from './values/collection.js';
import { Opaque } from './values/opaque.js';

/** Libraries, then each database's keys in the order in which they were made, then the keyless module commands. */
export function* emitDataset(dataset: Dataset, lookahead: Lookahead, sink: Sink): Generator<void> {
  const output = new Output(sink);
  const { value } = output;
  const { entries, packer } = dataset.storage;
  for (const source of dataset.libraries.values()) {
    sink.library(value.set(source, 0, source.length));
    if (output.isDue(source.length)) yield;
  }

  const key = new Key();
  for (const db of dataset.occupied()) {
    const database = dataset.database(db);
    sink.selectDb(db);
    sink.resizeDb(database.size, database.expiring);
    for (let entry = database.first, cold = entry; entry !== NONE; entry = entries.next(entry)) {
      if (entry === cold) cold = lookahead.touchKeys(entry);
      let bytes = dataset.describe(db, entry, key).name.length;
      if (sink.keyStart(key)) {
        const packedType = database.packedType(entry);
        const collection = packedType ? undefined : database.collection(entry);
        if (packedType) {
          bytes += packer.read(entries.value(entry), value).length;
          packer.emit(value, packedType, sink.valueSink());
        } else if (collection === undefined) {
          bytes += database.string(entry, value).length;
          sink.valueSink().string(value);
        } else {
          if (collection instanceof Opaque) collection.follow(key);
          yield* collection.emit(output);
        }
      }
      sink.keyEnd(key);
      if (output.isDue(bytes)) yield;
    }
  }

  for (const command of dataset.keylessCommands) {
    sink.command(command);
    if (output.isDue(command.buffer.length)) yield;
  }
}
