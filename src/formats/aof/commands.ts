/** Every known command, with its arity, first releases and keys. In names, `|` joins a container to its subcommand. */
import {
  after,
  both,
  counted,
  type KeyLocator,
  migrateKeys,
  NO_KEYS,
  FIRST_KEY as ONE,
  range,
  streamKeys,
} from './command-keys.js';

/**
 * `since` is the first Redis release. Valkey inherits what Redis had by 7.2; anything else that it has is marked with
 * its own first release after a slash. Where servers disagree on the arity, the laxest stands.
 */
export type CommandRow = [names: string, arity: number, since: string, keys?: KeyLocator];

const TWO = range(1, 2);
const ALL = range(1, -1);
const ALL_BEFORE_TIMEOUT = range(1, -2);
const DESTINATION_AND_COUNTED = both(ONE, counted(2));

/** The built-in commands that can change a dataset. */
export const WRITE_COMMANDS: CommandRow[] = [
  // Keys
  ['DEL', -2, '1.0', ALL],
  ['UNLINK', -2, '4.0', ALL],
  ['RENAME RENAMENX', 3, '1.0', TWO],
  ['COPY', -3, '6.2', TWO],
  ['MOVE', 3, '1.0', ONE],
  ['EXPIRE EXPIREAT PEXPIRE PEXPIREAT', -3, '2.6', ONE],
  ['PERSIST', 2, '2.2', ONE],
  ['RESTORE', -4, '2.6', ONE],
  ['RESTORE-ASKING', -4, '3.0', ONE],
  ['MIGRATE', -6, '2.6', migrateKeys],
  ['SORT', -2, '1.0', both(ONE, after(2, 'STORE'))],
  // Whole databases and slots
  ['FLUSHALL FLUSHDB', -1, '1.0', NO_KEYS],
  ['SWAPDB', 3, '4.0', NO_KEYS],
  ['SFLUSH', -3, '8.0', NO_KEYS],
  ['TRIMSLOTS', -5, '8.4', NO_KEYS],
  ['CLUSTER|FLUSHSLOT', -3, '/9.0', NO_KEYS],
  ['CLUSTER|SYNCSLOTS', -3, '8.4/9.0', NO_KEYS],
  // Strings and bitmaps
  ['SET', -3, '1.0', ONE],
  ['SETNX GETSET APPEND INCRBY DECRBY INCRBYFLOAT', 3, '2.6', ONE],
  ['SETEX PSETEX SETRANGE SETBIT', 4, '2.6', ONE],
  ['INCR DECR', 2, '1.0', ONE],
  ['MSET MSETNX', -3, '1.0', range(1, -1, 2)],
  ['GETDEL', 2, '6.2', ONE],
  ['GETEX', -2, '6.2', ONE],
  ['MSETEX', -4, '8.4/9.1', counted(1, 2)],
  ['DELEX', -2, '8.4/9.2', ONE],
  ['DELIFEQ', 3, '/9.0', ONE],
  ['INCREX', -2, '8.8/9.2', ONE],
  ['BITOP', -4, '2.6', range(2, -1)],
  ['BITFIELD', -2, '3.2', ONE],
  // HyperLogLogs
  ['PFADD', -2, '2.8', ONE],
  ['PFMERGE PFCOUNT', -2, '2.8', ALL],
  ['PFDEBUG', -3, '2.8', range(2)],
  // Lists
  ['LPUSH RPUSH LPUSHX RPUSHX', -3, '2.2', ONE],
  ['LPOP RPOP', -2, '1.0', ONE],
  ['LREM LSET LTRIM', 4, '1.0', ONE],
  ['LINSERT', 5, '2.2', ONE],
  ['RPOPLPUSH', 3, '1.2', TWO],
  ['BRPOPLPUSH', 4, '2.2', TWO],
  ['BLPOP BRPOP', -3, '2.0', ALL_BEFORE_TIMEOUT],
  ['LMOVE', 5, '6.2', TWO],
  ['BLMOVE', 6, '6.2', TWO],
  ['LMPOP ZMPOP', -4, '7.0', counted(1)],
  ['BLMPOP BZMPOP', -5, '7.0', counted(2)],
  // Sets
  ['SADD SREM', -3, '1.0', ONE],
  ['SPOP', -2, '1.0', ONE],
  ['SMOVE', 4, '1.0', TWO],
  ['SDIFFSTORE SINTERSTORE SUNIONSTORE', -3, '1.0', ALL],
  // Sorted sets and geo indexes
  ['ZADD', -4, '1.2', ONE],
  ['ZREM', -3, '1.2', ONE],
  ['ZINCRBY ZREMRANGEBYSCORE ZREMRANGEBYRANK ZREMRANGEBYLEX', 4, '2.8', ONE],
  ['ZINTERSTORE ZUNIONSTORE', -4, '2.0', DESTINATION_AND_COUNTED],
  ['ZDIFFSTORE', -4, '6.2', DESTINATION_AND_COUNTED],
  ['ZRANGESTORE', -5, '6.2', TWO],
  ['ZPOPMIN ZPOPMAX', -2, '5.0', ONE],
  ['BZPOPMIN BZPOPMAX', -3, '5.0', ALL_BEFORE_TIMEOUT],
  ['GEOADD', -5, '3.2', ONE],
  ['GEORADIUS', -6, '3.2', both(ONE, after(6, 'STORE', 'STOREDIST'))],
  ['GEORADIUSBYMEMBER', -5, '3.2', both(ONE, after(5, 'STORE', 'STOREDIST'))],
  ['GEOSEARCHSTORE', -8, '6.2', TWO],
  // Hashes
  ['HSET HMSET', -4, '2.0', ONE],
  ['HSETNX HINCRBY HINCRBYFLOAT', 4, '2.6', ONE],
  ['HDEL', -3, '2.0', ONE],
  ['HEXPIRE HEXPIREAT HPEXPIRE HPEXPIREAT', -6, '7.4/9.0', ONE],
  ['HPERSIST', -5, '7.4/9.0', ONE],
  ['HSETEX', -6, '8.0/9.0', ONE],
  ['HGETEX', -5, '8.0/9.0', ONE],
  ['HGETDEL', -5, '8.0/9.1', ONE],
  // Streams
  ['XADD', -5, '5.0', ONE],
  ['XDEL XSETID', -3, '5.0', ONE],
  ['XTRIM XACK', -4, '5.0', ONE],
  ['XCLAIM', -6, '5.0', ONE],
  ['XAUTOCLAIM', -6, '6.2', ONE],
  ['XREADGROUP', -7, '5.0', streamKeys],
  ['XGROUP|CREATE XGROUP|SETID', -5, '5.0', range(2)],
  ['XGROUP|DESTROY', 4, '5.0', range(2)],
  ['XGROUP|DELCONSUMER', 5, '5.0', range(2)],
  ['XGROUP|CREATECONSUMER', 5, '6.2', range(2)],
  ['XDELEX', -5, '8.2/9.2', ONE],
  ['XACKDEL', -6, '8.2/9.2', ONE],
  ['XCFGSET', -2, '8.6', ONE],
  ['XIDMPRECORD', 5, '8.6', ONE],
  ['XNACK', -7, '8.8', ONE],
  // Arrays
  ['ARSET ARMSET ARRING ARDELRANGE', -4, '8.8', ONE],
  ['ARINSERT ARDEL', -3, '8.8', ONE],
  ['ARSEEK', 3, '8.8', ONE],
  // Function libraries
  ['FUNCTION|LOAD FUNCTION|RESTORE', -3, '7.0', NO_KEYS],
  ['FUNCTION|DELETE', 3, '7.0', NO_KEYS],
  ['FUNCTION|FLUSH', -2, '7.0', NO_KEYS],
  // KeyDB's, which no release of either product has
  ['PEXPIREMEMBERAT', 4, '', ONE],
  ['KEYDB.CRON KEYDB.HRENAME KEYDB.NHSET KEYDB.MVCCRESTORE', -2, ''],
  // Known by name only, from releases that no server here confirms: they load, and the engine cannot run them.
  ['GCRASETVALUE', 3, '8.8'],
  ['SADDEX SEXPIRE SEXPIREAT SPEXPIRE SPEXPIREAT SPERSIST LMOVEM BLMOVEM', -2, '8.10'],
  ['ZMOVE BZMOVE ZMOVEMEMBER BITCONVERT BITROAROP BLESS HIMPORT', -2, '8.10'],
  ['PHSET', -2, '/9.2'],
];

export const FRAMING_COMMANDS: CommandRow[] = [
  ['SELECT', 2, '1.0', NO_KEYS],
  ['MULTI EXEC', 1, '1.2', NO_KEYS],
];

/** A script declares its keys, but nothing holds it to them. */
export const SCRIPT_COMMANDS: CommandRow[] = [
  ['EVAL EVALSHA', -3, '2.6'],
  ['FCALL', -3, '7.0'],
];

/**
 * Built-in commands that change no data. Servers log only SCRIPT LOAD and SCRIPT FLUSH of these, but their loader runs
 * any of them, so a log that a person wrote may hold them. They are grouped by arity.
 */
export const INERT_COMMANDS: [arity: number, names: string][] = [
  [
    1,
    `ASKING BGREWRITEAOF DBSIZE DISCARD LASTSAVE MONITOR PFSELFTEST RANDOMKEY READONLY READWRITE RESET ROLE SAVE SYNC
     TIME UNWATCH`,
  ],
  [
    2,
    `ARCOUNT ARLEN ARNEXT DIGEST DUMP ECHO EXPIRETIME GET HGETALL HKEYS HLEN HVALS KEYS LLEN PEXPIRETIME PTTL SCARD
     SMEMBERS STRLEN TTL TYPE XLEN ZCARD FUNCTION|DUMP FUNCTION|HELP FUNCTION|KILL FUNCTION|STATS SCRIPT|HELP
     SCRIPT|KILL XGROUP|HELP`,
  ],
  [3, 'ARGET GETBIT HEXISTS HGET HSTRLEN LINDEX PUBLISH REPLICAOF SISMEMBER SLAVEOF SPUBLISH WAIT ZSCORE SCRIPT|LOAD'],
  [4, 'ARGETRANGE GETRANGE LRANGE SUBSTR WAITAOF ZCOUNT ZLEXCOUNT'],
  [-1, `BGSAVE COMMAND FAILOVER HELLO INFO LOLWUT PING PUNSUBSCRIBE QUIT REPLCONF SHUTDOWN SUNSUBSCRIBE UNSUBSCRIBE`],
  [
    -2,
    `ACL ARINFO AUTH BITCOUNT BITFIELD_RO CLIENT CLUSTER CLUSTERSCAN COMMANDLOG CONFIG DEBUG EXISTS GEOHASH GEOPOS
     HOTKEYS HRANDFIELD LATENCY MEMORY MGET MODULE OBJECT PSUBSCRIBE PUBSUB SCAN SDIFF SINTER SLOWLOG SORT_RO
     SRANDMEMBER SSUBSCRIBE STRALGO SUBSCRIBE SUNION TOUCH WATCH XINFO ZRANDMEMBER FUNCTION|LIST SCRIPT|FLUSH`,
  ],
  [
    -3,
    `ARLASTITEMS ARMGET BITPOS EVAL_RO EVALSHA_RO FCALL_RO HMGET HSCAN LCS LPOS PSYNC SINTERCARD SMISMEMBER SSCAN
     XPENDING ZDIFF ZINTER ZINTERCARD ZMSCORE ZRANK ZREVRANK ZSCAN ZUNION SCRIPT|DEBUG SCRIPT|EXISTS SCRIPT|SHOW`,
  ],
  [
    -4,
    `ARSCAN GEODIST XRANGE XREAD XREVRANGE ZRANGE ZRANGEBYLEX ZRANGEBYSCORE ZREVRANGE ZREVRANGEBYLEX
     ZREVRANGEBYSCORE`,
  ],
  [-5, 'AROP GEORADIUSBYMEMBER_RO HEXPIRETIME HPEXPIRETIME HPTTL HTTL'],
  [-6, 'ARGREP GEORADIUS_RO'],
  [-7, 'GEOSEARCH'],
];

/** The commands of widely used modules, as far as their keys are known. */
export const MODULE_COMMANDS: [names: string, keys: KeyLocator][] = [
  ['VADD VREM VSETATTR', ONE],
  ['JSON.SET JSON.DEL JSON.FORGET JSON.MERGE JSON.CLEAR JSON.TOGGLE JSON.NUMINCRBY JSON.NUMMULTBY JSON.NUMPOWBY', ONE],
  ['JSON.STRAPPEND JSON.ARRAPPEND JSON.ARRINSERT JSON.ARRPOP JSON.ARRTRIM', ONE],
  ['JSON.MSET TS.MADD', range(1, -1, 3)],
  ['BF.ADD BF.MADD BF.INSERT BF.RESERVE BF.LOADCHUNK BF.LOAD', ONE],
  ['CF.ADD CF.ADDNX CF.INSERT CF.INSERTNX CF.DEL CF.RESERVE CF.LOADCHUNK', ONE],
  ['CMS.INITBYDIM CMS.INITBYPROB CMS.INCRBY TOPK.RESERVE TOPK.ADD TOPK.INCRBY', ONE],
  ['TDIGEST.CREATE TDIGEST.ADD TDIGEST.RESET', ONE],
  ['CMS.MERGE TDIGEST.MERGE', both(ONE, counted(2))],
  ['TS.CREATE TS.ALTER TS.ADD TS.INCRBY TS.DECRBY TS.DEL', ONE],
  ['TS.CREATERULE TS.DELETERULE', TWO],
  ['FT.SUGADD FT.SUGDEL', ONE],
  ['FT.CREATE FT.ALTER FT.DROPINDEX FT.DROP FT.ALIASADD FT.ALIASUPDATE FT.ALIASDEL', NO_KEYS],
  ['FT.SYNUPDATE FT.DICTADD FT.DICTDEL', NO_KEYS],
  // RediSearch logs forms that can be run twice. Redis 8 puts an underscore before them, and Redis Stack does not.
  ['FT._CREATEIFNX FT._ALTERIFNX FT._DROPINDEXIFX FT._DROPIFX FT._ALIASADDIFNX FT._ALIASDELIFX', NO_KEYS],
  ['_FT._CREATEIFNX _FT._ALTERIFNX _FT._DROPINDEXIFX _FT._DROPIFX _FT._ALIASADDIFNX _FT._ALIASDELIFX', NO_KEYS],
  // In a cluster, what is logged as typed has the underscore too.
  ['_FT.SYNUPDATE _FT.ALIASUPDATE _FT.DICTADD _FT.DICTDEL', NO_KEYS],
];

const MODULES_BY_PREFIX = new Map([
  ['JSON', 'json'],
  ['FT', 'search'],
  ['_FT', 'search'],
  ['TS', 'timeseries'],
  ['GRAPH', 'graph'],
  ...['BF', 'CF', 'CMS', 'TOPK', 'TDIGEST'].map((prefix) => [prefix, 'bloom'] as const),
]);

/** The well-known module that an upper-case command name belongs to. */
export function knownModule(name: string): string | undefined {
  return /^V(ADD|REM|SETATTR)$/.test(name) ? 'vectorset' : MODULES_BY_PREFIX.get(name.split('.')[0]);
}
