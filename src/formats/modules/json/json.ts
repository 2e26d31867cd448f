/**
 * JSON documents, of RedisJSON and valkey-json.
 *
 *   version 0    a tree of items: each node is its kind, then its content        RedisJSON 1.0
 *   version 2    the text, a flag, and two more strings if that is set           before 2.0
 *   version 3    the text                                                        2.0 to 8.6, and valkey-json
 *   version 4    one CBOR value (cbor.ts)                                        from 8.8
 */

import { badValue } from '../../rdb/damage.js';
import { bytes, count, type Decoder, double, signed, type ValueFormat } from '../format.js';
import { cborToText } from './cbor.js';
import { checkText, DEEPEST, floatText, JsonDocument, LONGEST, tooDeep, utf8 } from './document.js';

export interface Json {
  kind: 'json';
  document: JsonDocument;
}

const NODE = { null: 1, string: 2, number: 4, integer: 8, boolean: 16, object: 32, array: 64, member: 128 } as const;

export const json: ValueFormat<Json> = {
  kind: 'json',
  type: 'ReJSON-RL',
  commands: /^JSON\./,
  versions: [0, 2, 3, 4],
  *decode(version, keeps) {
    const document = yield* readDocument(version, keeps);
    return document && { value: { kind: 'json', document }, parts: () => document.paths() };
  },
};

function* readDocument(version: number, keeps: boolean): Decoder<JsonDocument | undefined> {
  if (version === 0) return new JsonDocument(yield* readNode(0));
  const source = bytes(yield);
  if (version === 2 && count(yield) > 0) {
    bytes(yield);
    bytes(yield);
  }
  if (version < 4) checkText(source);
  if (source.length > LONGEST) return undefined;
  const text = version === 4 ? cborToText(source, keeps) : keeps ? source.toString() : '';
  return text === undefined ? undefined : new JsonDocument(text);
}

/** `depth` is the number of containers around the node. */
function* readNode(depth: number): Decoder<string> {
  const kind = count(yield);
  if (kind === NODE.null) return 'null';
  if (kind === NODE.string) return JSON.stringify(utf8(bytes(yield)));
  if (kind === NODE.number) return floatText(double(yield));
  if (kind === NODE.integer) return String(signed(yield));
  if (kind === NODE.boolean) return String(bytes(yield)[0] === 0x31);
  if (kind !== NODE.object && kind !== NODE.array)
    throw badValue(`its document has a node of the unknown kind ${kind}`);
  if (depth === DEEPEST) throw tooDeep();
  const children: string[] = [];
  for (let left = count(yield); left > 0; left--) {
    const name = kind === NODE.object ? yield* readName() : '';
    children.push(name + (yield* readNode(depth + 1)));
  }
  return kind === NODE.object ? `{${children}}` : `[${children}]`;
}

function* readName(): Decoder<string> {
  if (count(yield) !== NODE.member) throw badValue('an object in its document has a member without a name');
  return `${JSON.stringify(utf8(bytes(yield)))}:`;
}
