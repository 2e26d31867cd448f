/** The commands of widely used modules, as far as their keys are known. */
import { both, counted, type KeyLocator, NO_KEYS, FIRST_KEY as ONE, range } from './command-keys.js';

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
  ['TS.CREATERULE TS.DELETERULE', range(1, 2)],
  ['FT.SUGADD FT.SUGDEL', ONE],
  // FT.DROPINDEX is left out on purpose: with DD it deletes keys that it does not name.
  ['FT.CREATE FT._CREATEIFNX FT.ALTER FT._ALTERIFNX FT.SYNUPDATE FT.DICTADD FT.DICTDEL', NO_KEYS],
  ['FT.ALIASADD FT._ALIASADDIFNX FT.ALIASUPDATE FT.ALIASDEL FT._ALIASDELIFX', NO_KEYS],
];

const MODULES_BY_PREFIX = new Map([
  ['JSON', 'json'],
  ['FT', 'search'],
  ['TS', 'timeseries'],
  ['GRAPH', 'graph'],
  ...['BF', 'CF', 'CMS', 'TOPK', 'TDIGEST'].map((prefix) => [prefix, 'bloom'] as const),
]);

/** The well-known module that an upper-case command name belongs to. */
export function knownModule(name: string): string | undefined {
  return /^V(ADD|REM|SETATTR)$/.test(name) ? 'vectorset' : MODULES_BY_PREFIX.get(name.split('.')[0]);
}
