/** A source whose content a test changes between runs of `backup`. */
import fs from 'node:fs';
import path from 'node:path';
import { backup } from '../../../src/commands/backup/backup.js';
import { scratchDir, scratchFile } from '../../support/files.js';
import { resp } from '../../support/resp.js';

export const HOUR = 3600_000;
export const NOON = Date.UTC(2026, 2, 10, 12);

export const sets = (keys, value = 'v') => resp(...Array.from({ length: keys }, (_, at) => `SET key:${at} ${value}`));

export function backups(defaults = {}) {
  const [source, dir] = [scratchFile('appendonly.aof', ''), scratchDir()];
  let runs = 0;
  /** `content` is a log, or a number of keys with values that no other run has. */
  const take = (hours, content, options = {}) => {
    fs.writeFileSync(source, typeof content === 'number' ? sets(content, `run-${++runs}`) : content);
    return backup(source, dir, { now: NOON + Math.round(hours * HOUR), ...defaults, ...options });
  };
  return { source, dir, take, names: () => fs.readdirSync(dir).sort() };
}

export const nameOf = ({ copy }) => path.basename(copy.path);
export const exists = ({ copy }) => fs.existsSync(copy.path);
export const codesOf = ({ findings }) => findings.map(({ severity, code }) => `${severity} ${code}`);
