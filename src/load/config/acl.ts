/** What a user's ACL rules allow, for the commands that a log can hold. Undefined stands for "cannot be told". */
import { Glob } from '../../bytes/glob.js';
import type { Command, CommandSpec } from '../../model/command.js';

type Answer = boolean | undefined;

const SYNONYMS = new Map([
  ['allcommands', ['+@all']],
  ['nocommands', ['-@all']],
  ['allkeys', ['~*']],
  ['reset', ['-@all', 'resetkeys']],
]);

/** The categories that rules usually name, each with its members among those commands. */
const CATEGORIES = new Map<string, RegExp>([
  ['write', /^(?!(?:SELECT|PFCOUNT|EVAL|EVALSHA|FCALL)$)/],
  ['read', /^PFCOUNT$/],
  ['dangerous', /^(?:FLUSHALL|FLUSHDB|SWAPDB|RESTORE|RESTORE-ASKING|MIGRATE|SORT|PFDEBUG)$/],
  ['admin', /^PFDEBUG$/],
  ['connection', /^SELECT$/],
  ['scripting', /^(?:EVAL|EVALSHA|FCALL|FUNCTION .*)$/],
  ['pubsub', /^$/],
  ['transaction', /^$/],
]);

/** `subject` is a rule without its sign: `@write`, `set`, `xgroup|create`. */
function covers(subject: string, { name, kind }: CommandSpec): Answer {
  if (subject === '@all') return true;
  if (subject.startsWith('@')) return kind === 'module' ? undefined : CATEGORIES.get(subject.slice(1))?.test(name);
  const [command, argument] = subject.toUpperCase().split('|');
  const [own, subcommand] = name.split(' ');
  if (command !== own || argument === undefined) return command === own;
  return subcommand === undefined ? undefined : subcommand === argument;
}

export class AclUser {
  private commandRules: string[] = [];
  /** `isWhole` unless it is only for reading or for writing. */
  private keyRules: { pattern: string; glob: Glob; isWhole: boolean }[] = [];
  /** Rules in parentheses may allow more, and Valkey's rules for databases less. */
  private readonly hasSelectors: boolean;
  private readonly limitsDatabases: boolean;
  private readonly answers = new Map<CommandSpec, Answer>();

  /** A user that is declared begins with no permission. Whether it is `on` or `off` bears only on logging in. */
  constructor(rules: readonly string[]) {
    let isInSelector = false;
    for (const rule of rules) {
      isInSelector ||= rule.startsWith('(');
      if (isInSelector) isInSelector = !rule.endsWith(')');
      else for (const plain of SYNONYMS.get(rule.toLowerCase()) ?? [rule]) this.add(plain);
    }
    this.hasSelectors = rules.some((rule) => rule.startsWith('('));
    this.limitsDatabases = rules.some((rule) => /^(?:db=|resetdbs$)/i.test(rule));
  }

  get allowsAll(): boolean {
    const hasAllKeys = this.keyRules.some(({ pattern, isWhole }) => isWhole && pattern === '*');
    return hasAllKeys && !this.limitsDatabases && this.commandRules[0] === '+@all' && this.commandRules.length === 1;
  }

  allows(command: Command): Answer {
    const answers = [this.allowsName(command.spec)];
    command.spec.keys?.(command, (index) => {
      const matching = this.keyRules.filter(({ glob }) => glob.matches(command.argument(index)));
      answers.push(matching.length > 0 && (matching.some(({ isWhole }) => isWhole) || undefined));
    });
    if (answers.includes(false)) return this.hasSelectors ? undefined : false;
    return answers.includes(undefined) || this.limitsDatabases ? undefined : true;
  }

  private add(rule: string): void {
    const [, access, pattern] = /^(?:%([rw]+))?~(.*)$/is.exec(rule) ?? [];
    if (pattern !== undefined)
      this.keyRules.push({ pattern, glob: new Glob(Buffer.from(pattern)), isWhole: access?.length !== 1 });
    else if (/^resetkeys$/i.test(rule)) this.keyRules = [];
    else if (/^[+-]@all$/i.test(rule)) this.commandRules = [rule.toLowerCase()];
    else if (/^[+-]/.test(rule)) this.commandRules.push(rule.toLowerCase());
  }

  private allowsName(spec: CommandSpec): Answer {
    if (this.answers.has(spec)) return this.answers.get(spec);
    let answer: Answer = false;
    for (const rule of this.commandRules) {
      const [grants, isCovered] = [rule.startsWith('+'), covers(rule.slice(1), spec)];
      if (isCovered) answer = grants;
      else if (isCovered === undefined && answer !== grants) answer = undefined;
    }
    this.answers.set(spec, answer);
    return answer;
  }
}
