/** The options of each function. Those of another are refused: to ignore a `dryRun` would be to do the real thing. */
import { CONFLICT_RULES } from '../../write/rewrite/options.js';
import {
  AMOUNT,
  AMOUNTS,
  CALLBACK,
  oneOf,
  PLACE,
  POSITION,
  POSITIONS,
  RANGES,
  SIGNAL,
  SWITCH,
  TEXT,
  TEXTS,
} from './kinds.js';

const JOB = { config: TEXT, signal: SIGNAL, onNote: CALLBACK, onProgress: CALLBACK };
const NAMES = { db: AMOUNTS, key: TEXTS, exclude: TEXTS, slots: RANGES };
const SELECTION = { ...NAMES, type: TEXTS };
const REPLAY = { allowTornTail: SWITCH, maxMemory: AMOUNT };
const TRAVEL = { untilTime: AMOUNT, untilOffset: POSITION, skipCommand: TEXTS, skipOffset: POSITIONS };
const DATASET = { ...JOB, ...REPLAY, now: AMOUNT, skipExpired: SWITCH };
const KEYS = { ...DATASET, ...SELECTION, ...TRAVEL };
const WRITING = { ...JOB, output: TEXT, overwrite: SWITCH, allowLoss: SWITCH };
const IN_PLACE = { inPlace: SWITCH, keepOld: AMOUNT };
const REWRITE = {
  ...WRITING,
  ...IN_PLACE,
  ...REPLAY,
  ...TRAVEL,
  format: TEXT,
  target: TEXT,
  keepExpired: SWITCH,
  now: AMOUNT,
  dryRun: SWITCH,
};
const POLICY = {
  maxAge: AMOUNT,
  minKeys: AMOUNT,
  requireKey: TEXTS,
  requireChecksum: SWITCH,
  baseline: PLACE,
  maxShrink: AMOUNT,
  skipExpired: SWITCH,
  target: TEXT,
  strict: SWITCH,
};

export const ACCEPTED = {
  check: { ...DATASET, ...POLICY },
  info: { ...JOB, now: AMOUNT },
  dump: { ...KEYS, format: TEXT, target: TEXT, overwrite: SWITCH },
  log: { ...JOB, ...NAMES, command: TEXTS, allowTornTail: SWITCH },
  stats: {
    ...KEYS,
    top: AMOUNT,
    separator: TEXT,
    depth: AMOUNT,
    target: TEXT,
    replay: SWITCH,
    html: TEXT,
    overwrite: SWITCH,
  },
  diff: {
    ...DATASET,
    ...SELECTION,
    ignoreExpiry: SWITCH,
    expiryTolerance: AMOUNT,
    limit: AMOUNT,
    patch: PLACE,
    target: TEXT,
    overwrite: SWITCH,
  },
  truncate: { ...WRITING, ...IN_PLACE, maxLoss: AMOUNT },
  salvage: { ...WRITING, keepPartial: SWITCH },
  compact: { ...REWRITE, with: TEXTS, ifNeeded: SWITCH, minSize: AMOUNT, percentage: AMOUNT, baseSize: AMOUNT },
  convert: { ...REWRITE, ...SELECTION, dropModules: SWITCH, onConflict: oneOf(CONFLICT_RULES) },
  backup: {
    ...JOB,
    ...POLICY,
    compress: TEXT,
    keepHourly: AMOUNT,
    keepDaily: AMOUNT,
    dryRun: SWITCH,
    allowTornTail: SWITCH,
    now: AMOUNT,
  },
  keys: KEYS,
  opcodes: JOB,
};
