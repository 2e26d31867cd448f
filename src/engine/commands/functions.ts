/** Function libraries are kept as source. A server logs only those that compiled, so none is compiled here. */

import { Slice } from '../../bytes/slice.js';
import { libraryName } from '../../formats/load-rules.js';
import { readLibraryPayload } from '../../formats/rdb/payload.js';
import type { Call, Handlers } from '../call.js';
import { endsAt } from '../keyspace-effects.js';
import { BAD_SYNTAX, DONE, failure, type Result } from '../result.js';
import { BAD_PAYLOAD } from './restore.js';

const BAD_LIBRARY = failure('the library does not start with a valid #! line');
const LIBRARY_EXISTS = failure('the library already exists');
const NO_SUCH_LIBRARY = failure('the library does not exist');

const POLICIES = ['APPEND', 'REPLACE', 'FLUSH'] as const;

/** Installs all of the libraries or none. */
function install({ keyspace: { libraries } }: Call, sources: Buffer[], policy: (typeof POLICIES)[number]): Result {
  const named = new Map<string, Buffer>();
  for (const source of sources) {
    const name = libraryName(Slice.of(source));
    if (name === undefined) return BAD_LIBRARY;
    if (named.has(name) || (policy === 'APPEND' && libraries.has(name))) return LIBRARY_EXISTS;
    named.set(name, source);
  }
  if (policy === 'FLUSH') libraries.clear();
  for (const [name, source] of named) libraries.set(name, source);
  return DONE;
}

export const FUNCTION_HANDLERS: Handlers = {
  'FUNCTION LOAD'(call) {
    const last = call.count - 1;
    for (let index = 2; index < last; index++) if (!call.is(index, 'REPLACE')) return BAD_SYNTAX;
    return install(call, [call.arg(last).copy()], last > 2 ? 'REPLACE' : 'APPEND');
  },

  'FUNCTION RESTORE'(call) {
    const policy = call.count === 3 ? 'APPEND' : call.oneOf(3, POLICIES);
    if (policy === undefined || call.count > 4) return BAD_SYNTAX;
    const sources = readLibraryPayload(call.arg(2));
    return sources === undefined ? BAD_PAYLOAD : install(call, sources, policy);
  },

  'FUNCTION DELETE': (call) => (call.keyspace.libraries.delete(call.command.latin1(2)) ? DONE : NO_SUCH_LIBRARY),

  'FUNCTION FLUSH': (call) => (endsAt(call.command, 2) ? install(call, [], 'FLUSH') : BAD_SYNTAX),
};
