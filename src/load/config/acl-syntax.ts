/** Whether a server accepts the rules of a `user` line. A rule may be a password, so only its number is ever shown. */
import { COMMANDS } from '../../formats/aof/command-table.js';
import { has, hasReached } from '../../formats/releases.js';
import type { Server } from '../../model/server.js';
import { BadDirective } from './values.js';

const WORDS =
  /^(?:on|off|nopass|reset(?:pass|keys|channels|dbs)?|all(?:keys|channels|commands|dbs)|nocommands|clearselectors|(?:skip-)?sanitize-payload|)$/i;
const PATTERNS = /^(?:[<>~&+-]|%[rw]+(?:~|$)|db=)/i;
const HASH = /^[#!][0-9a-f]{64}$/;
/** Selectors and keys for reading or writing came with the same release as functions. */
const SINCE_7 = /^(?:[(%]|clearselectors$)/i;

/** The table dates only the commands that write, so FUNCTION is as old as FUNCTION LOAD. */
function hasCommand(command: string, target: Server | undefined): boolean {
  const specs = COMMANDS.filter(({ name }) => name.split(' ')[0] === command);
  const dated = specs.find(({ kind }) => kind !== 'inert') ?? specs.at(0);
  return dated !== undefined && (!target || hasReached(target, dated.since));
}

function faultIn(rule: string, target: Server | undefined): string | undefined {
  if (!WORDS.test(rule) && !PATTERNS.test(rule) && !HASH.test(rule)) return 'is not an ACL rule';
  // Modules bring their own categories, and commands with a dot in their names; those of vector sets begin with V.
  const command = /^[+-](?!v)([a-z_-]+)(?:\||$)/i.exec(rule)?.[1].toUpperCase();
  return command === undefined || hasCommand(command, target)
    ? undefined
    : 'names a command that the server does not have';
}

/** Throws BadDirective at the first rule that no known release accepts, or that the target does not. */
export function checkRules(rules: readonly string[], target: Server | undefined): void {
  let isInSelector = false;
  let hasAllKeys = false;
  for (const [index, rule] of rules.entries()) {
    const isTooNew = target && !has(target, 'function') && SINCE_7.test(rule);
    isInSelector ||= rule.startsWith('(');
    let fault = isTooNew ? 'takes Redis 7.0' : isInSelector ? undefined : faultIn(rule, target);
    if (!isInSelector) {
      if (/^(?:~\*|allkeys)$/i.test(rule)) hasAllKeys = true;
      else if (/^reset(?:keys)?$/i.test(rule)) hasAllKeys = false;
      else if (hasAllKeys && /^[~%]/.test(rule)) fault = 'is a key pattern after one for all keys';
    }
    if (fault) throw new BadDirective(`its rule number ${index + 1} ${fault}`, 'unknown');
    isInSelector &&= !rule.endsWith(')');
  }
  if (isInSelector) throw new BadDirective('a parenthesis in its rules is not closed', 'unknown');
}
