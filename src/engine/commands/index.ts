/** Which handler runs each command. */
import { COMMANDS } from '../../formats/aof/command-table.js';
import type { CommandSpec } from '../../model/command.js';
import type { Handler, Handlers } from '../call.js';
import { applyModuleCommand } from '../modules/commands.js';
import { cannotRun, DONE, type Result } from '../result.js';
import { ARRAY_HANDLERS } from './arrays.js';
import { BITMAP_HANDLERS } from './bitmaps.js';
import { COUNTER_HANDLERS } from './counters.js';
import { EXPIRY_HANDLERS } from './expiry.js';
import { FUNCTION_HANDLERS } from './functions.js';
import { GEO_HANDLERS } from './geo.js';
import { HASH_HANDLERS } from './hashes.js';
import { HYPERLOGLOG_HANDLERS } from './hyperloglogs.js';
import { KEYDB_HANDLERS } from './keydb.js';
import { KEY_HANDLERS } from './keys.js';
import { LIST_HANDLERS } from './lists.js';
import { POP_HANDLERS } from './pops.js';
import { RESTORE_HANDLERS } from './restore.js';
import { SET_HANDLERS } from './sets.js';
import { SORT_HANDLERS } from './sort.js';
import { SORTED_SET_RANGE_HANDLERS } from './sorted-set-ranges.js';
import { SORTED_SET_HANDLERS } from './sorted-sets.js';
import { STREAM_CLAIM_HANDLERS } from './stream-claims.js';
import { STREAM_GROUP_HANDLERS } from './stream-groups.js';
import { IDMP_HANDLERS } from './stream-idmp.js';
import { STREAM_HANDLERS } from './streams.js';
import { STRING_HANDLERS } from './strings.js';

export const HANDLERS: Handlers = {
  ...KEY_HANDLERS,
  ...EXPIRY_HANDLERS,
  ...STRING_HANDLERS,
  ...COUNTER_HANDLERS,
  ...LIST_HANDLERS,
  ...POP_HANDLERS,
  ...SET_HANDLERS,
  ...SORTED_SET_HANDLERS,
  ...SORTED_SET_RANGE_HANDLERS,
  ...HASH_HANDLERS,
  ...BITMAP_HANDLERS,
  ...HYPERLOGLOG_HANDLERS,
  ...GEO_HANDLERS,
  ...SORT_HANDLERS,
  ...STREAM_HANDLERS,
  ...STREAM_GROUP_HANDLERS,
  ...STREAM_CLAIM_HANDLERS,
  ...ARRAY_HANDLERS,
  ...IDMP_HANDLERS,
  ...RESTORE_HANDLERS,
  ...FUNCTION_HANDLERS,
  ...KEYDB_HANDLERS,
};

/** Commands that write no key themselves, but can change the data or how the rest of a log is run. */
const DISRUPTIVE = new Set('DEBUG DISCARD RESET MODULE WATCH SHUTDOWN REPLICAOF SLAVEOF'.split(' '));

function always(result: Result): Handler {
  return () => result;
}

const FALLBACKS: Record<CommandSpec['kind'], Handler> = {
  framing: always(DONE),
  inert: always(DONE),
  module: applyModuleCommand,
  script: always(cannotRun('it runs a Lua script')),
  write: always(cannotRun('this release does not know what it does')),
};
const disruptive = always(cannotRun('it acts on the server itself, and may change the data or the commands after it'));

const HANDLERS_BY_ID = COMMANDS.map(
  ({ name, kind }) => HANDLERS[name] ?? (DISRUPTIVE.has(name) ? disruptive : FALLBACKS[kind]),
);

export function handlerFor({ id, kind }: CommandSpec): Handler {
  return id < HANDLERS_BY_ID.length ? HANDLERS_BY_ID[id] : FALLBACKS[kind];
}
