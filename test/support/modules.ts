/** Modules' values and records put together item by item, and the answers that real modules gave. */
import fs from 'node:fs';
import { jsonLines } from './cli.js';
import { fixture } from './files.js';
import { bytes, f64, key, len, snapshot, str, u64be } from './rdb.js';
import { recordsOf } from './records.js';

const ALPHABET = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_';

function moduleId(type, version) {
  const name = [...type].reduce((bits, letter) => (bits << 6n) | BigInt(ALPHABET.indexOf(letter)), 0n);
  return bytes(0x81, u64be((name << 10n) | BigInt(version)));
}

export const double = (value) => ({ double: value });

function item(value) {
  if (typeof value === 'number' || typeof value === 'bigint') return [2, len(BigInt.asUintN(64, BigInt(value)))];
  return value.double === undefined ? [5, str(value)] : [4, f64(value.double)];
}

/** Numbers are integer items, `double(…)` a double, text and Buffers strings. Arrays are flattened. */
export const moduleValue = (type, version, ...items) =>
  bytes(moduleId(type, version), items.flat(Infinity).map(item), 0);

export const moduleKey = (name, type, version, ...items) => key(7, name, moduleValue(type, version, items));

/** A record that comes before the keys. */
export const moduleAux = (type, version, ...items) => bytes(247, moduleValue(type, version, 1, items));

/** A snapshot whose one key is `k`. */
export const holding = (type, version, ...items) => snapshot('REDIS0009', moduleKey('k', type, version, items));

/** `{ key: decoded }`, as `dump` writes it. */
export async function decodedOf(source, options = {}) {
  return Object.fromEntries((await recordsOf(source, options)).map(({ key, decoded }) => [key, decoded]));
}

/** What the module answered just before it saved `fixtures/modules/NAME.rdb`. */
export function answersOf(name) {
  return jsonLines(fs.readFileSync(fixture('modules', `${name}.answers.jsonl`), 'utf8')).map(({ ask, reply }) => {
    const [command, key, ...rest] = ask.split(' ');
    return { command, key, rest, reply };
  });
}

/** A reply that alternates names and values, as an object. */
export const fieldsOf = (reply) =>
  Object.fromEntries(reply.flatMap((name, index) => (index % 2 === 0 ? [[name, reply[index + 1]]] : [])));
