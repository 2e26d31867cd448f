/**
 * KeyDB's expiry of members. It keeps those times with the key's own, so unlike in Redis, writing a field leaves its
 * expiry alone, and PERSIST removes them all.
 */
import type { Call, Handlers } from '../call.js';
import { BAD_EXPIRY, cannotRun, DONE, Result } from '../result.js';
import { NONE } from '../store/arena.js';
import type { Dict } from '../store/dict.js';

const SORTED_SET = cannotRun('only KeyDB can make a member of a sorted set expire');

function membersOf(call: Call): Dict | Result | undefined {
  const hash = call.find(1, 'hash');
  return hash instanceof Result ? call.find(1, 'set') : hash;
}

export function persistMembers(call: Call): void {
  const { entries } = call;
  const members = membersOf(call);
  if (members === undefined || members instanceof Result) return;
  for (let member = members.first; member !== NONE; member = entries.next(member)) entries.setExpiry(member, undefined);
}

export const KEYDB_HANDLERS: Handlers = {
  PEXPIREMEMBERAT(call) {
    call.hasKeyDbCommands = true;
    const time = call.integer(3);
    if (time === undefined) return BAD_EXPIRY;
    const members = membersOf(call);
    if (members instanceof Result) return call.find(1, 'zset') instanceof Result ? members : SORTED_SET;
    const member = members?.find(call.arg(2)) ?? NONE;
    // In a Redis snapshot the time 0 would mean that there is none.
    if (member !== NONE) call.entries.setExpiry(member, time > 0 ? time : 1);
    return DONE;
  },
};
