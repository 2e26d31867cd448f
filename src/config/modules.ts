/** Whether a configuration loads the modules that the data needs, as far as their file names tell. */
import path from 'node:path';
import type { ServerConfig } from './config.js';
import { mayStop, type Outcome, STARTS, stops } from './outcome.js';

/** A word in the name of a module's file, and the names that its types and commands go by in a census. */
const FAMILIES: [word: string, names: RegExp][] = [
  ['json', /json/i],
  ['bloom', /bloom|^(?:CMSk|TopK|TDIS)-TYPE$/],
  ['timeseries', /^timeseries$|^TSDB-TYPE$/],
  ['search', /search|^ft_|^scdtype|^trietype/i],
  ['graph', /^graph/],
];
/** It comes with Redis 8. */
const BUILT_IN = 'vectorset';

export function judgeModule(config: ServerConfig, name: string): Outcome {
  const files = config.modules.map((file) => path.basename(file).toLowerCase());
  const word = FAMILIES.find(([, names]) => names.test(name))?.[0];
  if (name === BUILT_IN || (word && files.some((file) => file.includes(word)))) return STARTS;

  const place = { file: config.path, offset: 0 };
  const remedy = 'Add a loadmodule line for it, unless the server is given one on its command line.';
  const strangers = files.filter((file) => !FAMILIES.some(([known]) => file.includes(known)));
  if (strangers.length === 0) {
    return stops(
      place,
      `That server would not start: the data needs the module ${name}, which it does not load.`,
      remedy,
    );
  }
  return mayStop(
    place,
    `That server starts only if ${strangers.join(' or ')} is the module ${name}, which the data needs.`,
    remedy,
  );
}
