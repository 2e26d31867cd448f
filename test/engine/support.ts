import { Engine } from '../../src/engine/engine.js';
import { makeCommand } from '../../src/formats/aof/command-table.js';
import { withInput } from '../../src/load/input/open.js';
import { scan } from '../../src/load/scan.js';
import { Sink } from '../../src/model/sink.js';
import { formatId } from '../../src/model/stream.js';
import { bytesOf } from '../support/resp.js';

export const NOW = 1_800_000_000_000;

const text = (bytes) => (Buffer.isBuffer(bytes) ? bytes.toString('latin1') : bytes.latin1());

/** Collects a dataset as plain values, with bytes as latin1, under `db/name`. */
export class Recorder extends Sink {
  keys = {};
  libraries = [];
  commands = [];
  sizes = [];

  library(source) {
    this.libraries.push(text(source));
  }
  resizeDb(keys, expiring) {
    this.sizes.push([keys, expiring]);
  }
  keyStart({ db, name, type, expireAt, insertIndex, idleSeconds, frequency, noEvict, metadata, module }) {
    const all = { type, expireAt, insertIndex, idleSeconds, frequency, noEvict, metadata, module, value: [] };
    this.current = Object.fromEntries(
      Object.entries(all).filter(([, value]) => value !== undefined && value !== false),
    );
    this.keys[`${db}/${text(name)}`] = this.current;
    return true;
  }
  string(value) {
    this.current.value = text(value);
  }
  element(value, expireAt) {
    this.current.value.push(expireAt === undefined ? text(value) : [text(value), expireAt]);
  }
  scored(member, score) {
    this.current.value.push([text(member), score]);
  }
  field(name, value, expireAt) {
    this.current.value.push([text(name), text(value), ...(expireAt === undefined ? [] : [expireAt])]);
  }
  cell(index, value) {
    this.current.value.push([index, text(value)]);
  }
  streamEntry(id, fields) {
    this.current.value.push([formatId(id), ...fields.map(text)]);
  }
  streamState({ length, firstId, lastId, maxDeletedId, entriesAdded }) {
    this.current.state = { length, ids: [firstId, lastId, maxDeletedId].map(formatId), entriesAdded };
    this.current.groups = [];
  }
  streamGroup({ name, lastDeliveredId, entriesRead, consumers, pending, nacked }) {
    this.current.groups.push({
      name: text(name),
      lastDeliveredId: formatId(lastDeliveredId),
      entriesRead,
      consumers: consumers.map((consumer) => [text(consumer.name), consumer.seenTime, consumer.activeTime]),
      pending: pending.map((p) => [
        formatId(p.id),
        p.consumer && text(p.consumer.name),
        p.deliveryCount,
        p.deliveryTime,
      ]),
      nacked: nacked.map(({ id }) => formatId(id)),
    });
  }
  streamIdmp({ producers, ...rest }) {
    const records = producers.flatMap(({ name, records }) =>
      records.map((r) => [text(name), text(r.iid), formatId(r.id)]),
    );
    this.current.idmp = { ...rest, records };
  }
  item(item) {
    this.current.value.push(item);
  }
  moduleCommand(command) {
    this.current.value.push(`${command.db}: ${command.toBuffers().join(' ')}`);
  }
  command(command) {
    this.commands.push(`${command.db}: ${command.toBuffers().join(' ')}`);
  }
}

export function emitInto(engine, sink) {
  Array.from(engine.emit(sink));
  return sink;
}

export const record = (engine) => emitInto(engine, new Recorder());

export async function scanInto(file, sink) {
  await withInput(file, {}, (input) => scan(input, sink));
  return sink;
}

/** A command from an array of arguments or a line of words. */
export const commandOf = (args, db = 0) =>
  makeCommand((typeof args === 'string' ? args.split(' ') : args).map(bytesOf), db);

/** An engine, and a function that runs commands on it, follows SELECT and returns the last outcome. */
export function session(options = {}) {
  const engine = new Engine({ now: NOW, databases: 16, ...options });
  let db = 0;
  const run = (...commands) => {
    let outcome = '';
    for (const args of commands) {
      const command = commandOf(args, db);
      if (command.spec.name === 'SELECT') db = command.db = Number(command.latin1(1));
      outcome = engine.apply(command);
    }
    return outcome;
  };
  return { engine, run, keys: () => record(engine).keys };
}
