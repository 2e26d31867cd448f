/**
 * Every option of every command, declared once. From a declaration come the flag (`maxAge` is `--max-age`), its line in
 * the help and in shell completion, the library's check of its value, and its TypeScript type, with the comment above it.
 *
 * The help lists flags in the order of these tables. They stay in one file because the compiler carries a comment
 * through a spread into the published types only from the same file.
 */
import type { Writable } from 'node:stream';
import { MODULE_KINDS } from './formats/modules/index.js';
import type { JobOptions } from './io/job.js';
import type { ServerConfig } from './load/config/config.js';
import type { Source } from './load/input/input.js';
import { KEY_TYPES } from './model/key.js';
import type { LoadSettings, Server } from './model/server.js';

/** What `--type` takes. A module's key answers to `module`, and to what it holds. */
export const TYPE_NAMES = [...KEY_TYPES, ...MODULE_KINDS];
export type TypeName = (typeof TYPE_NAMES)[number];

/** A place in a log, as `log` shows it. */
export interface LogPosition {
  /** The part's file name; needed only where several parts could be meant. */
  part?: string;
  offset: number;
}

/** The type of each kind of value. commands/syntax.ts reads each from text, and commands/options.ts checks each at run time. */
interface Kinds extends Record<'count' | 'size' | 'duration' | 'time' | 'percent', number> {
  switch: boolean;
  text: string;
  glob: string;
  name: string;
  path: string;
  server: string;
  source: Source;
  output: string | Writable;
  slots: readonly [first: number, last: number];
  position: LogPosition;
  mapping: readonly [from: number, to: number];
  shards: number | string;
}

export type Kind = keyof Kinds;

/** What the library takes besides: the flag's own text. */
interface Alternatives
  extends Record<'count' | 'size' | 'duration' | 'percent' | 'slots' | 'position' | 'mapping', string> {
  time: string | Date;
}

type Accepted<Of extends Kind> = Kinds[Of] | (Of extends keyof Alternatives ? Alternatives[Of] : never);

export interface Declaration<Value = unknown, Input = Value> {
  kind: Kind;
  /** The flag's line in the help. An option without one has no flag, and only the library offers it. */
  help?: string;
  /** The heading that the help puts it under. */
  group?: string;
  /** The flag's one-letter form. */
  alias?: string;
  /** The option is an array, and its flag may be repeated. */
  isList?: boolean;
  /** The option is on unless the flag `--no-…` is given. */
  isNegated?: boolean;
  /** The library does not offer it. */
  isFlagOnly?: boolean;
  /** The words that the flag takes. The library leaves any other for the command to refuse, unless `checksWords`. */
  words?: readonly string[];
  checksWords?: boolean;
  /** Never set: they only carry the types, as a command gets the option and as a caller may give it. */
  value?: Value;
  input?: Input;
}

export type Declarations = Record<string, Declaration>;

function option<Of extends Kind>(
  kind: Of,
  help?: string,
  more?: Partial<Declaration>,
): Declaration<Kinds[Of], Accepted<Of>> {
  return { ...more, kind, help, value: undefined, input: undefined };
}

function oneOf<const Word extends string>(
  words: readonly Word[],
  help: string,
  checksWords = false,
): Declaration<Word> {
  return { kind: 'name', help, words, checksWords };
}

function list<Value, Input>(each: Declaration<Value, Input>): Declaration<readonly Value[], readonly Input[]> {
  return { ...each, isList: true, value: undefined, input: undefined };
}

function flagOnly<One extends Declaration>(declaration: One): One & { isFlagOnly: true } {
  return { ...declaration, isFlagOnly: true };
}

/** The same options, each with this change. */
function each<Table extends Declarations>(change: Partial<Declaration>, table: Table): Table {
  return Object.fromEntries(Object.entries(table).map(([name, one]) => [name, { ...one, ...change }])) as Table;
}

// Options that several commands share.

/** Commands; a snapshot that commands may follow; a directory with a manifest; a snapshot alone. */
export const LAYOUTS = ['aof', 'hybrid', 'multipart', 'rdb'] as const;
export type Layout = (typeof LAYOUTS)[number];
export const DUMP_FORMATS = ['json', 'jsonl', 'csv', 'resp', 'parquet'] as const;
export const EXPIRY_STATES = ['none', 'future', 'past'] as const;

const json = flagOnly(option('switch', 'Print the report as JSON'));
const now = option('time', 'Take this as the present time');
const output = option('path', 'Write the result to this path', { alias: 'o' });
const overwrite = option('switch', 'Replace the output if it exists');
const skipExpired = option('switch', 'Leave out what has already expired');

const target = (help: string) => ({
  /** The server that the job is about: `redis-7.2`, `valkey-9.0`. */
  target: option('server', help),
});

const CONFIG = {
  /** The path of a redis.conf: the input is read as that server would read it. */
  config: option('path', 'Read as the server with this redis.conf would; its dir is the default path'),
};

const NOW = {
  /** The time against which expiries are judged, in Unix milliseconds. */
  now,
};

const KEEP_OLD = {
  /** Keep only the newest so many side copies. One that a server has written to since is never deleted. */
  keepOld: option('count', 'In place, keep only this many side copies, the newest'),
};

const SELECTING = { group: 'Selecting keys (each may be repeated):' };
const NAMES = {
  db: list(option('count', 'Only this database')),
  /** Globs as KEYS takes them. One that is not text is written `base64:…`, like keys in JSON. */
  key: list(option('glob', 'Only keys that match this glob')),
  exclude: list(option('glob', 'No keys that match this glob')),
};
const SLOTS = {
  /** Ranges of cluster hash slots, both ends included. */
  slots: list(option('slots', 'Only keys in these cluster slots: 0-5460')),
};
const SELECTION = each(SELECTING, {
  ...NAMES,
  type: list(oneOf(TYPE_NAMES, 'Only keys of this type: string, hash, zset, json…')),
  ...SLOTS,
  /** The state of the key's own expiry at `now`. */
  expiry: list(oneOf(EXPIRY_STATES, 'Only keys whose expiry is none, future or past', true)),
  /** Bytes of data: the strings, members, fields and values, whatever their encoding. */
  largerThan: option('size', 'Only keys with more data than this: 1mb'),
});

const REPLAYING = { group: 'Replaying a log:' };
const TORN_TAIL = {
  /** Take a cut-off end of the last part as the end of the log. */
  allowTornTail: option('switch', 'Take a cut-off end as the end of the log'),
};
const MAX_MEMORY = {
  /** Bytes. A dataset that needs more is replayed in several passes. The default is half the machine's memory. */
  maxMemory: option('size', 'Work in several passes to stay within this size'),
};
const REPLAY = each(REPLAYING, {
  ...TORN_TAIL,
  /** Stop at the first timestamp after this time, in Unix milliseconds. */
  untilTime: option('time', 'Stop at the first timestamp after this time'),
  /** Replay only the commands that end at or before this place. */
  untilOffset: option('position', 'Stop at this offset, as log shows it'),
  /** Leave out every command of these names. */
  skipCommand: list(option('name', 'Leave out every command of this name')),
  /** Leave out the commands that start at these places; for a MULTI, its whole transaction. */
  skipOffset: list(option('position', 'Leave out the command at this offset')),
  ...MAX_MEMORY,
});

const POLICY = each(
  { group: 'Is it a good backup?' },
  {
    ...target('It must load on this server: redis-7.2, valkey-9.0…'),
    /** Milliseconds. Age is read from the content, since a file's own time changes whenever it is copied. */
    maxAge: option('duration', 'It must be no older than this: 26h'),
    /** A log is replayed to count its keys. */
    minKeys: option('count', 'It must have at least this many keys'),
    /** Globs, each of which must match a key in some database. */
    requireKey: list(option('glob', 'A key must match this glob; may be repeated')),
    /** The snapshot, or the compressed frame that Valkey put around it, must have a checksum. */
    requireChecksum: option('switch', 'Its snapshot must have a checksum'),
    /** An earlier backup. The input may have at most `maxShrink` percent fewer keys. */
    baseline: option('source', 'An earlier backup, for --max-shrink'),
    /** From 0 to 100. */
    maxShrink: option('percent', "It may have lost this share of the baseline's keys"),
    /** Do not count keys that have expired. */
    skipExpired: option('switch', 'Do not count keys that have expired'),
    /** Fail on warnings too. */
    strict: option('switch', 'Fail on warnings too'),
  },
);

/** One of `output`, `inPlace` and `dryRun` is required. */
const REWRITE = {
  /** Replace the input itself, and keep the old data beside it. */
  inPlace: option('switch', 'Replace the input, keeping the old data beside it'),
  ...KEEP_OLD,
  /** The path of the result. A name that ends in `.gz`, `.lz4` or `.zst` compresses it. */
  output,
  /** Replace the output if it exists. */
  overwrite,
  /** Do all the work and report it, but write nothing. */
  dryRun: option('switch', 'Report the result, but write nothing'),
  /** The default is the input's. */
  format: oneOf(LAYOUTS, "aof, hybrid, multipart or rdb (the input's)"),
  ...target('The server that must load it: redis-7.2…'),
  /** Go on although the output cannot hold all of the data. */
  allowLoss: option('switch', 'Leave out what the output cannot hold'),
  /** Keep the keys and fields that have expired by `now`. */
  keepExpired: option('switch', 'Keep what has already expired'),
  ...NOW,
  json,
  ...REPLAY,
};

const SALVAGE = {
  /** Other copies of the same file, or other inputs that hold the same keys, from which to take what is lost. */
  with: list(option('path', 'Take what is lost from this copy or backup; may be repeated')),
  /** Keep the members that can be read of a collection that is partly lost. */
  keepPartial: option('switch', 'Keep what remains of a collection that is partly lost'),
};

const TRANSFORM = {
  /** Leave out module values, module data and module commands. */
  dropModules: option('switch', 'Leave out all that needs a module to load'),
  /** The same for these modules alone: `json`, `search`, `bloom`, `timeseries`, `vectorset`, or the name of a type. */
  dropModule: list(option('name', 'Leave out one module: json, search, bloom, timeseries, vectorset')),
  /** Leave out function libraries. */
  dropFunctions: option('switch', 'Leave out function libraries'),
  /** Which input wins a key or library that several have. The default, `fail`, refuses. */
  onConflict: oneOf(['fail', 'first', 'last'], 'If inputs share a key: fail, first or last (fail)', true),
  /** Write one snapshot for each shard into the directory `output`: so many even ones, or those of this nodes.conf. */
  split: option('shards', 'A snapshot a shard: so many, or by a nodes.conf'),
  ...each(
    { group: 'Reshaping:' },
    {
      /** Move the keys of each first database to the second. If names clash, the lower database is the `first`. */
      mapDb: list(option('mapping', "Move a database's keys: 1:0; may be repeated")),
      /** Put this before the name of every key. Bytes that are not text are written `base64:…`. */
      addPrefix: option('text', 'Put this before the name of every key'),
      /** Let no key, field or member expire. Those that already have are kept too. */
      stripExpiry: option('switch', 'Remove all expiries, even those that are past'),
      /** Milliseconds to add to the expiry of each key, field and member, before it is judged against `now`. */
      shiftExpiry: option('duration', 'Make all expiries this much later: 30d'),
    },
  ),
  ...SELECTION,
};

/** What each command takes. The library refuses any other option: to ignore a `dryRun` would be to do the real thing. */
export const OPTIONS = {
  check: {
    ...TORN_TAIL,
    /** The time against which age and expiries are judged, in Unix milliseconds. */
    now,
    json,
    junit: flagOnly(option('path', 'Also write a JUnit XML report to this file')),
    ...POLICY,
    ...each({ help: undefined }, MAX_MEMORY),
    ...CONFIG,
  },

  repair: {
    /** Report what would be done and lost, but change nothing. */
    dryRun: option('switch', 'Show what would be done and lost, but change nothing'),
    /** Go on although a complete write is dropped, or a value may be wrong. */
    allowLoss: option('switch', 'Go on although a complete write is lost'),
    /** Refuse to leave out more than this many bytes. */
    maxLoss: option('size', 'Refuse to leave out more than this size'),
    ...SALVAGE,
    /** A repair is always in place, so this changes nothing. */
    inPlace: option('switch', 'Implied'),
    ...KEEP_OLD,
    json,
    ...CONFIG,
  },

  info: { ...NOW, json, ...CONFIG },

  dump: {
    /** The default is `json`. */
    format: oneOf(DUMP_FORMATS, 'json (the default), jsonl, csv, resp or parquet'),
    json: flagOnly(option('switch', 'The same as --format json')),
    /** With `resp`: restore each key atomically, and keep or replace one that the server has. */
    existing: oneOf(['keep', 'replace'], "With resp: keep or replace a running server's keys", true),
    /** With false, only what describes each key is written. */
    values: option('switch', 'Describe each key, but leave out its value', { isNegated: true }),
    /** After the keys, give each search index as the FT.CREATE that makes it. */
    indexes: option('switch', 'Add each search index, as its FT.CREATE'),
    output: flagOnly(output),
    /** Replace the output if it is a file that exists. */
    overwrite,
    skipExpired,
    ...NOW,
    ...target('The server that resp is for, or whose memory is estimated'),
    ...SELECTION,
    ...REPLAY,
    ...CONFIG,
  },

  log: {
    /** Only commands of these names, in any case. */
    command: list(option('name', 'Only commands of this name; may be repeated')),
    /** Only commands from this time's second on, in Unix milliseconds. */
    sinceTime: option('time', 'Only commands from this time on'),
    /** Only commands up to the end of this time's second, in Unix milliseconds. */
    untilTime: option('time', 'Only commands up to this time'),
    /** Only the last so many of the commands that the other options select. */
    tail: option('count', 'Only the last N lines'),
    json: flagOnly(option('switch', 'Print one JSON object a line')),
    /** Also give each flush or swap that hit the selected keys. */
    withFlushes: option('switch', 'In JSON too, list the flushes that hit the keys'),
    ...TORN_TAIL,
    ...each(SELECTING, { ...NAMES, ...SLOTS }),
    ...CONFIG,
  },

  stats: {
    /** An earlier copy of the data. The report gains `growth`. */
    baseline: option('source', 'Show what has grown since this earlier copy'),
    /** How many keys each list has, up to 10,000. The default is 100. */
    top: option('count', 'Keys in each list (10; 100 in JSON and HTML)'),
    /** What divides a key's name into segments. The default is `:`. */
    separator: option('text', 'What divides key names into segments (:)'),
    /** How many segments a prefix may have, up to 16. The default is 4. */
    depth: option('count', 'The most segments in a prefix (4)'),
    ...target('Estimate memory for this server: valkey-9.0'),
    /** Leave out the keys, fields and members that have expired by `now`. */
    skipExpired,
    /** What expiries are measured from, in Unix milliseconds. */
    now,
    json,
    /** Also write the report to this file, as one self-contained page. */
    html: option('path', 'Also write a self-contained page to this file'),
    /** Replace that file if it exists. */
    overwrite,
    ...SELECTION,
    ...REPLAY,
    /** With false, a log's commands are only counted, which is far quicker, and the keys are those of its base snapshot. */
    replay: option('switch', 'Only count the commands, which is far quicker', { ...REPLAYING, isNegated: true }),
    ...CONFIG,
  },

  diff: {
    format: flagOnly(oneOf(['text', 'json', 'resp'], 'text, json, or resp: commands that turn A into B')),
    json,
    /** Describe at most this many added, removed and changed keys each. The default is all. */
    limit: option('count', 'List this many keys for each kind of change (20; all in JSON)'),
    /** Compare no expiries, of keys or of fields. */
    ignoreExpiry: option('switch', 'Do not compare expiries'),
    /** Milliseconds by which two expiries may differ and still count as equal. */
    expiryTolerance: option('duration', 'Take expiries this close as equal'),
    /** Leave out of both datasets what has expired by `now`. */
    skipExpired,
    ...NOW,
    /** Write here the commands that turn the first dataset into the second. */
    patch: option('output'),
    /** Replace the patch if it is a file that exists. */
    overwrite: option('switch'),
    ...target('The server that resp is meant for'),
    ...SELECTION,
    ...REPLAY,
    ...CONFIG,
  },

  truncate: {
    /** Cut the log itself. The removed bytes are first saved beside it. */
    inPlace: option('switch', 'Cut the log itself, saving the removed bytes'),
    ...KEEP_OLD,
    /** Write a cut copy here: a file, or a directory for a multi-part log. */
    output,
    /** Replace the output if it exists. */
    overwrite,
    /** Cut at the first error even if sound commands, or whole parts, follow it. */
    allowLoss: option('switch', 'Cut even if sound commands follow the damage'),
    /** Refuse to remove more than this many bytes. */
    maxLoss: option('size', 'Refuse to remove more than this size'),
    json,
    ...CONFIG,
  },

  salvage: {
    /** A file, compressed if it is named `.gz`, `.lz4` or `.zst`; a directory for a multi-part log. */
    output,
    overwrite,
    ...SALVAGE,
    /** Go on although a checksum shows that some value is wrong and nothing shows which. */
    allowLoss: option('switch', 'Go on although some value is wrong and nothing shows which'),
    json,
    ...CONFIG,
  },

  compact: {
    ...REWRITE,
    /** Side copies that have grown since they were put aside. Their late writes are replayed in their place. */
    with: list(option('path', 'Bring back what a server wrote to this side copy')),
    ...each(
      { group: "By the server's auto-rewrite rule:" },
      {
        /** Do nothing unless a server would rewrite the log: it is larger than `minSize` and has grown by `percentage`. */
        ifNeeded: option('switch', 'Do nothing unless the log has grown enough'),
        /** Bytes, as `auto-aof-rewrite-min-size`. The default is 64 MiB. */
        minSize: option('size', 'It must be larger than this (64mb)'),
        /** As `auto-aof-rewrite-percentage`, where 0 means never. The default is 100. */
        percentage: option('count', 'It must have grown by this percentage (100)'),
        /** The size that growth is measured from. The default is that of the base part, or of the leading snapshot. */
        baseSize: option('size', "Measure growth from this size (the base's)"),
      },
    ),
    ...CONFIG,
  },

  convert: {
    ...REWRITE,
    ...TRANSFORM,
    /** Further inputs, merged after the others. Unlike those, they can go with `inPlace`, and are left as they are. */
    with: list(option('path', 'Merge this in too; --in-place leaves it as it is')),
    ...CONFIG,
  },

  backup: {
    compress: oneOf(['gzip', 'lz4', 'zstd'], 'Compress the copy: gzip, lz4 or zstd'),
    /** Keep the newest copy of each of this many hours, 48 by default, and of this many days, 30 by default. */
    keepHourly: option('count', 'Keep a copy for each of this many hours (48)'),
    keepDaily: option('count', 'Keep a copy for each of this many days (30)'),
    /** Check the source and say what would be pruned, but write and delete nothing. */
    dryRun: option('switch', 'Check and plan, but write and delete nothing'),
    /** Leave off an unfinished command at the end even if no server is writing the rest. */
    allowTornTail: option('switch', 'Copy even a log that a crash cut short'),
    /** The time that names the copy, and against which age and expiries are judged, in Unix milliseconds. */
    now,
    json,
    ...POLICY,
    /** An earlier backup. The input may have at most `maxShrink` percent fewer keys. */
    baseline: option('source', 'For --max-shrink, in place of the previous copy', POLICY.baseline),
    /** From 0 to 100. Without `baseline`, the keys are compared with those of the previous copy. */
    maxShrink: POLICY.maxShrink,
    ...CONFIG,
  },

  keys: {
    /** After the keys, yield each search index. */
    indexes: option('switch', 'Add each search index'),
    /** Unix milliseconds. */
    now,
    /** Drop the keys, fields and members that have expired by `now`, and the keys that this leaves empty. */
    skipExpired,
    ...SELECTION,
    ...REPLAY,
    ...CONFIG,
  },

  opcodes: CONFIG,
};

// The types that follow from the declarations.

export type CommandName = keyof typeof OPTIONS;

type Values<Table> = { [Name in keyof Table]?: Table[Name] extends Declaration<infer Value, unknown> ? Value : never };
type Inputs<Table> = { [Name in keyof Table]?: Table[Name] extends Declaration<unknown, infer Input> ? Input : never };
type InLibrary<Table> = {
  [Name in keyof Table as Table[Name] extends { isFlagOnly: true } ? never : Name]: Table[Name];
};

/** What a redis.conf and the name of a server become: see commands/options.ts. */
interface ServerOptions {
  config?: ServerConfig;
  target?: Server;
  /** The names that the server gives its files. */
  serverFiles?: ServerConfig['files'];
  /** The settings of the server that wrote the input, which are taken to hold for an output too. */
  settings?: LoadSettings;
  /** Its `aof-use-rdb-preamble`. If false, a log is written as commands alone, unless `format` is `hybrid`. */
  usePreamble?: boolean;
}

type Resolved<Table> = JobOptions & Values<Omit<Table, keyof ServerOptions>> & ServerOptions;

/** A command's options as a caller of the library gives them. */
export type Given<Name extends CommandName> = JobOptions & Inputs<InLibrary<(typeof OPTIONS)[Name]>>;
/** A command's options as its code gets them. */
export type Options<Name extends CommandName> = Resolved<(typeof OPTIONS)[Name]>;

/** A key must pass every option that is given, and match any one value within each. */
export type KeySelection = Values<typeof SELECTION>;
/** How a log is replayed. */
export type ReplayOptions = Values<typeof REPLAY>;
/** What makes a sound file a good backup. A policy that cannot be judged fails. */
export type Policy = Resolved<typeof POLICY>;
/** What `compact` and `convert` have in common: both write a dataset anew. */
export type RewriteOptions = Resolved<typeof REWRITE>;
/** What only `convert` does to a dataset. */
export type TransformOptions = Values<typeof TRANSFORM>;
