/**
 * Whether the other files that a configuration names are there. Only beside the server's own directory does a file that
 * is not here tell that the server lacks it.
 */
import { existsSync } from 'node:fs';
import path from 'node:path';
import { nameOfPlace } from '../config.js';
import { dataDirOf } from './access.js';
import { isServerDir } from './choice.js';
import { type Evidence, mayStop, type Outcome, stops } from './outcome.js';

export function judgeNamedFiles(evidence: Evidence): Outcome[] {
  const { config } = evidence;
  const { aclFile, logFile, moduleFiles } = config;
  if (!isServerDir(config, dataDirOf(evidence) ?? '')) return [];
  const outcomes: Outcome[] = [];
  if (aclFile && !existsSync(aclFile.path)) {
    const message = `That server would not start. ${nameOfPlace(aclFile)} names the aclfile ${aclFile.path}, which does not exist.`;
    outcomes.push(stops(aclFile, message, 'Restore that file, or correct the line.'));
  }
  // A container has its own modules, and systemd may make the directory of the log file.
  for (const module of moduleFiles.filter(({ path: file }) => !existsSync(file))) {
    const message = `${nameOfPlace(module)} loads ${module.path}, which is not found here. Without it that server would not start.`;
    outcomes.push(mayStop(module, message, 'Install that module, or correct the line.'));
  }
  if (logFile && !existsSync(path.dirname(logFile.path))) {
    const message = `${nameOfPlace(logFile)} puts the logfile in ${path.dirname(logFile.path)}, which is not found here. Without it that server would not start.`;
    outcomes.push(
      mayStop(logFile, message, 'Make that directory, owned by the user of the server, or correct the line.'),
    );
  }
  return outcomes;
}
