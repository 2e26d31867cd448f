/**
 * Whether the other files that a configuration names are there, and well formed. Only beside the server's own directory does a file that
 * is not here tell that the server lacks it.
 */
import { existsSync, statSync } from 'node:fs';
import path from 'node:path';
import { hasReached, parseSince } from '../../../formats/releases.js';
import type { Server } from '../../../model/server.js';
import { checkRules } from '../acl-syntax.js';
import { nameOfPlace } from '../config.js';
import { type Line, linesIfReadable } from '../includes.js';
import { BadDirective } from '../values.js';
import { dataDirOf } from './access.js';
import { isServerDir } from './choice.js';
import { type Evidence, mayStop, type Outcome, stops } from './outcome.js';

const ACL_COMMENTS = parseSince('8.8');

/** Why a server would refuse this line of an `aclfile`. It takes no quotes, and only spaces part its words. */
function faultInAclLine({ text, mark }: Line, target: Server | undefined): string | undefined {
  if (mark) return `it begins with a ${mark} byte-order mark (BOM)`;
  const [keyword, name, ...rules] = text.trim().split(' ');
  if (keyword === '') return undefined;
  if (keyword.startsWith('#')) {
    return !target || hasReached(target, ACL_COMMENTS) ? undefined : 'an aclfile can have comments only from redis-8.8';
  }
  if (keyword !== 'user' || name === undefined) return 'it must begin with "user" and a name';
  try {
    checkRules(rules, target);
    return undefined;
  } catch (error) {
    if (error instanceof BadDirective) return error.message;
    throw error;
  }
}

async function judgeAclFile({ config: { aclFile, modules }, target }: Evidence): Promise<Outcome[]> {
  for (const line of (aclFile && (await linesIfReadable(aclFile.path))) ?? []) {
    const fault = faultInAclLine(line, target);
    if (!fault) continue;
    const [outcome, verb] = modules.length > 0 ? [mayStop, 'may'] : [stops, 'would'];
    return [outcome(line, `That server ${verb} not start. ${nameOfPlace(line)}: ${fault}.`, 'Correct that line.')];
  }
  return [];
}

/** A line is a node, with at least eight words, or `vars` and pairs of words. */
function isNodesLine({ text }: Line): boolean {
  const words = text.trim().split(/\s+/);
  // A server takes a zero byte for the end of the line.
  if (words[0] === '' || text.startsWith('\0')) return true;
  return words[0] === 'vars' ? words.length % 2 === 1 : words.length >= 8;
}

/** A full disk or a crash can cut it short. */
async function judgeNodesFile({ config }: Evidence): Promise<Outcome[]> {
  if (!config.settings.isCluster) return [];
  const lines = await linesIfReadable(config.nodesFile?.path ?? path.join(config.dir, 'nodes.conf'));
  const bad = lines?.find((line) => !isNodesLine(line));
  if (!bad) return [];
  const remedy =
    "Restore that file. Or rebuild it from another node's CLUSTER NODES, with the flag myself on this node's line alone.";
  return [
    stops(bad, `That server would not start. ${nameOfPlace(bad)}, its cluster-config-file, is incomplete.`, remedy),
  ];
}

export async function judgeNamedFiles(evidence: Evidence): Promise<Outcome[]> {
  const { config } = evidence;
  const { aclFile, logFile, moduleFiles } = config;
  if (!isServerDir(config, dataDirOf(evidence) ?? '')) return [];
  const outcomes = [...(await judgeAclFile(evidence)), ...(await judgeNodesFile(evidence))];
  if (aclFile && !existsSync(aclFile.path)) {
    const message = `That server would not start. ${nameOfPlace(aclFile)} names the aclfile ${aclFile.path}, which does not exist.`;
    outcomes.push(stops(aclFile, message, 'Restore that file, or correct the line.'));
  }
  // A container has its own modules, and systemd may make the directory of the log file.
  for (const module of moduleFiles.filter(({ path: file }) => !existsSync(file))) {
    const message = `${nameOfPlace(module)} loads ${module.path}, which is not found here. Without it that server would not start.`;
    outcomes.push(mayStop(module, message, 'Install that module, or correct the line.'));
  }
  if (logFile && existsSync(logFile.path) && statSync(logFile.path).isDirectory()) {
    const message = `That server would not start. ${nameOfPlace(logFile)} names a directory as the logfile.`;
    outcomes.push(stops(logFile, message, 'Correct that line.'));
  }
  if (logFile && !existsSync(path.dirname(logFile.path))) {
    const message = `${nameOfPlace(logFile)} puts the logfile in ${path.dirname(logFile.path)}, which is not found here. Without it that server would not start.`;
    outcomes.push(
      mayStop(logFile, message, 'Make that directory, owned by the user of the server, or correct the line.'),
    );
  }
  return outcomes;
}
