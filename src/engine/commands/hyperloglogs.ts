/** The commands that write a HyperLogLog, if only its cached count. */
import type { Call, Handlers } from '../call.js';
import { BAD_SYNTAX, cannotRun, DONE, failure, NO_SUCH_KEY, Result } from '../result.js';
import { NONE, type Ref } from '../store/arena.js';
import { HyperLogLog, REGISTERS } from '../values/hyperloglog.js';

const FAULTS = {
  foreign: failure('the key holds no HyperLogLog'),
  broken: cannotRun('the HyperLogLog is corrupt, and a server may change part of it before it notices'),
};

const sketch = new HyperLogLog();

/** Opens `sketch` on the key that an argument names, or on an empty value if there is none. */
function open(call: Call, index: number): Ref | Result {
  const key = call.stringKey(index);
  if (key instanceof Result) return key;
  const state = sketch.open(key === NONE ? undefined : call.database.string(key, call.scratch));
  return state === 'sound' ? key : FAULTS[state];
}

function save(call: Call, index: number): Result {
  if (sketch.isCopy) call.database.updateString(call.obtainKey(index), sketch.bytes);
  return DONE;
}

export const HYPERLOGLOG_HANDLERS: Handlers = {
  PFADD(call) {
    const key = open(call, 1);
    if (key instanceof Result) return key;
    if (key === NONE) sketch.markStale();
    for (let index = 2; index < call.count; index++) sketch.add(call.arg(index));
    return save(call, 1);
  },

  /** Counting one key caches the count in it. */
  PFCOUNT(call) {
    let key: Ref | Result = NONE;
    for (let index = 1; index < call.count && !(key instanceof Result); index++) key = open(call, index);
    if (key instanceof Result) return key;
    if (key === NONE || call.count > 2) return DONE;
    sketch.refreshCount();
    return save(call, 1);
  },

  PFMERGE(call) {
    const registers = new Uint8Array(REGISTERS);
    let isAnyDense = false;
    // Backwards, so that the destination is the one left open.
    for (let index = call.count - 1; index >= 1; index--) {
      const key = open(call, index);
      if (key instanceof Result) return key;
      isAnyDense ||= sketch.isDense;
      sketch.mergeInto(registers);
    }
    if (isAnyDense) sketch.makeDense();
    for (let index = 0; index < REGISTERS; index++) if (registers[index] > 0) sketch.raise(index, registers[index]);
    sketch.markStale();
    return save(call, 1);
  },

  PFDEBUG(call) {
    if (call.is(1, 'SIMD')) return DONE;
    const key = open(call, 2);
    if (key instanceof Result) return key;
    if (key === NONE) return NO_SUCH_KEY;
    const action = call.oneOf(1, ['GETREG', 'TODENSE', 'DECODE', 'ENCODING']);
    if (action === undefined || call.count !== 3 || (action === 'DECODE' && sketch.isDense)) return BAD_SYNTAX;
    if (action === 'GETREG' || action === 'TODENSE') sketch.makeDense();
    return save(call, 2);
  },
};
