/**
 * Whether a function library uses names that only Valkey has. Valkey calls its Lua API `server` and keeps `redis` as a
 * second name for the same table. Redis has only `redis`, and a library that touches `server` fails there.
 *
 * The source is not parsed. Its strings and comments are blanked, and the names in what remains are looked at.
 */
import type { Slice } from '../bytes/slice.js';

export type LibraryNames =
  | { use: 'common' }
  /** `portable` is the same library with `redis` for `server`, if that is certain to mean the same. */
  | { use: 'valkey'; portable?: Buffer }
  /** It may be testing which product it runs in, or `server` may be a variable of its own, or it is not Lua. */
  | { use: 'unknown' };

const NOT_CODE =
  /^#!.*|(?:--)?\[(=*)\[[\s\S]*?(?:\]\1\]|$)|--.*|"[^"\\]*(?:\\[\s\S][^"\\]*)*"?|'[^'\\]*(?:\\[\s\S][^'\\]*)*'?/g;
/** A name that is no field of another, and what follows it. Two dots join strings. */
const NAME = /(?<!\w)(?<!(?:[^.]\.|:)\s{0,80})(server|redis|x?pcall)\b\s*(=(?!=)|\.(?!\.)|)/g;
/** The names that a statement or a function's head declares. */
const DECLARED = /\b(?:local|for)\s+(?!function\b)(\w+(?:\s*,\s*\w+)*)|\bfunction\b([\w\s.:]{0,200}\([\w\s,.]*)/g;
const VALKEY_CONSTANT = /\.\s*(?:SERVER_NAME|VALKEY_VERSION(?:_NUM)?)\b/;

/** Where a variable of this name is first declared; Infinity if none is. */
function firstDeclaration(code: string, name: string): number {
  for (const { index, 1: variables, 2: parameters } of code.matchAll(DECLARED)) {
    if ((variables ?? parameters).split(/\W+/).includes(name)) return index;
  }
  return Infinity;
}

export const isLua = (source: Slice): boolean => /^#!lua\s/i.test(source.view().toString('latin1', 0, 6));

export function libraryNames(source: Slice): LibraryNames {
  if (!isLua(source)) return { use: 'unknown' };
  const text = source.latin1();
  const code = text.replace(NOT_CODE, (match) => ' '.repeat(match.length));
  // Before `=`, a name is a key in a table or is being assigned to.
  const names = [...code.matchAll(NAME)].filter(([, , next]) => next !== '=');
  const uses = names.filter(([, name]) => name === 'server');
  const hasConstant = VALKEY_CONSTANT.test(code);
  if (uses.length === 0) return { use: hasConstant ? 'unknown' : 'common' };

  const declaredAt = firstDeclaration(code, 'server');
  const mayBeProbing = names.some(([, name]) => name.endsWith('pcall')) && uses.some(([, , next]) => next !== '.');
  if (uses[0].index >= declaredAt || mayBeProbing) return { use: 'unknown' };
  if (hasConstant || declaredAt < Infinity || firstDeclaration(code, 'redis') < Infinity) return { use: 'valkey' };
  const starts = new Set(uses.map(({ index }) => index));
  const portable = text.replace(/server/g, (word, index) => (starts.has(index) ? 'redis' : word));
  return { use: 'valkey', portable: Buffer.from(portable, 'latin1') };
}
