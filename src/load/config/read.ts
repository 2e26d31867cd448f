/**
 * redis.conf and valkey.conf, read as a server reads them: a directive a line, its name in any case, its words quoted
 * as in formats/aof/split-args.ts. A `#` starts a comment only at the start of a line. The later of two settings wins.
 * With a target, the rules are that release's. Without, a line passes if some release accepts it.
 */
import { existsSync } from 'node:fs';
import path from 'node:path';
import { quote } from '../../bytes/text.js';
import { has, hasReached, parseSince } from '../../formats/releases.js';
import { RdbkitError } from '../../model/error.js';
import { DEFAULT_DATABASES, formatServer, type LoadSettings, type Server } from '../../model/server.js';
import { checkRules } from './acl-syntax.js';
import { defaultConfig, nameOfPlace, type Place, type ServerConfig } from './config.js';
import { checkDirective, DIRECTIVES, FORK_OF } from './directives.js';
import { expand, isPattern, type Line, readLines } from './includes.js';
import { Renames } from './renames.js';
import * as value from './values.js';
import { BadDirective } from './values.js';
import { isComment, meantValues, wordsOf } from './words.js';

/** A server that includes a file in itself crashes. */
const MOST_INCLUDES = 1000;
const MOST_PROBLEMS = 20;
/** Modules name their settings `module.setting`, but for those that come with Redis 8. */
const MODULE_SETTING = /^[\w-]+\.[\w.-]+$|^(?:search|ts|bf|cf|json|vset)-/;

const REFUSES_EMPTY_NAME = parseSince('/9.0');

type Directive = (values: string[], place: Place) => unknown;

const set =
  <Target, Member extends keyof Target>(target: Target, member: Member, read: (values: string[]) => Target[Member]) =>
  (values: string[]): void => {
    target[member] = read(values);
  };

class ConfigReader {
  readonly config: ServerConfig;
  private readonly directives: Map<string, Directive>;
  private readonly renames: Renames;
  private readonly databases: { alone?: number; inCluster?: number; isCluster: boolean } = { isCluster: false };
  private readonly users = new Set<string>();
  private readonly forks = new Set<string>();
  private readonly reading = new Set<string>();
  private includes = 0;
  /** The line that makes the server a replica. */
  private primary: Place | undefined;
  private isDirAbsolute = false;
  /** The first `save` replaces the defaults. By a quirk of servers, so does every one that comes after an `include`. */
  private saveMode: 'first' | 'add' | 'replace' = 'first';

  constructor(
    file: string,
    private readonly target: Server | undefined,
  ) {
    this.config = defaultConfig(file);
    this.config.files.isSingleFile = target && !has(target, 'multipart');
    this.renames = new Renames(target);
    this.directives = new Map(Object.entries(this.ownDirectives()));
  }

  /** Settles what depends on the file as a whole. */
  finish(): ServerConfig {
    const { config, databases } = this;
    const { dir, aclFile, preload, logFile, modules, moduleFiles } = config;
    if (aclFile && this.users.size > 0)
      this.report(aclFile, new BadDirective('it cannot go with user lines'), 'aclfile');
    if (this.primary && databases.isCluster) {
      const kind = this.target ? 'invalid' : 'unknown';
      this.report(this.primary, new BadDirective('it cannot go with "cluster-enabled yes"', kind), 'replicaof');
    }
    for (const named of [aclFile, preload, logFile, config.nodesFile, ...moduleFiles])
      if (named) named.path = path.resolve(dir, named.path);
    config.problems = config.problems.filter(({ kind }) => kind !== 'module' || modules.length === 0);

    const { alone, inCluster, isCluster } = databases;
    // A line that could not be made out may be the one that raises the number.
    const hasBadLine = config.problems.some(({ kind }) => kind === 'invalid' || kind === 'unknown');
    const count = isCluster ? (inCluster ?? 1) : (alone ?? (hasBadLine ? Infinity : DEFAULT_DATABASES));
    config.settings = { ...config.settings, databases: count, isCluster, renamedCommands: this.renames.renamed };
    return config;
  }

  async read(files: string[]): Promise<void> {
    const lines = await readLines(files);
    for (const file of files) this.reading.add(path.resolve(file));
    for (const line of lines) await this.readLine(line);
    for (const file of files) this.reading.delete(path.resolve(file));
  }

  /** Only the directive's name is shown: the rest of a line may be a password. */
  private report(place: Place, { message: reason, kind, acceptedSince }: BadDirective, name?: string): void {
    const { problems } = this.config;
    const message = `${nameOfPlace(place)}${name === undefined ? '' : `, ${quote(name, 40)}`}: ${reason}.`;
    // Never so many of one kind as to hide another.
    const hasRoom = problems.filter((other) => other.kind === kind).length < MOST_PROBLEMS;
    if (hasRoom) problems.push({ kind, acceptedSince, ...place, message });
  }

  /** Reports at most one problem of the line itself. */
  private async readLine({ text, mark, ...place }: Line): Promise<void> {
    if (mark) this.report(place, new BadDirective(`it begins with a ${mark} byte-order mark (BOM)`));
    if (/\r[^\r\n]/.test(text) && !text.endsWith('\n')) {
      const kind = isComment(text) ? 'doubtful' : 'invalid';
      this.report(place, new BadDirective('its line ends are CR, where a server needs LF', kind));
      // To a server, a file that begins with a comment is then one long comment.
      for (const meant of kind === 'invalid' ? text.split('\r') : [])
        await this.attempt(wordsOf(meant, this.target).words, place);
      return;
    }
    const { words, fault } = wordsOf(text, this.target);
    const refusal = await this.attempt(words, place);
    if (fault) this.report(place, fault);
    else if (refusal) this.report(place, refusal, words[0]);
    if (refusal && this.directives.has(words[0].toLowerCase())) await this.attempt(meantValues(words), place);
  }

  /** Applies a line, or returns why a server would not. */
  private async attempt([word, ...values]: string[], place: Place): Promise<BadDirective | undefined> {
    if (word === undefined) return undefined;
    const name = word.toLowerCase();
    if (!DIRECTIVES.has(name)) return this.refuseUnknown(name, values);
    try {
      checkDirective(name, values, this.target);
      await this.directives.get(name)?.(values, place);
      return undefined;
    } catch (error) {
      if (error instanceof BadDirective) return error;
      throw error;
    }
  }

  private refuseUnknown(name: string, values: string[]): BadDirective | undefined {
    const { target, forks } = this;
    const fork = FORK_OF.get(name);
    if (fork && target) return new BadDirective(`only ${fork} has it, and ${formatServer(target)} does not`);
    if (fork) {
      const isFirst = !forks.has(fork);
      forks.add(fork);
      return isFirst ? new BadDirective(`only ${fork} has it`, 'fork') : undefined;
    }
    const syntax = name.includes('.') ? 'module-settings' : 'bare-module-settings';
    const mayBeModules = values.length > 0 && (!target || has(target, syntax));
    if (!MODULE_SETTING.test(name)) {
      return new BadDirective('no server has such a directive', mayBeModules || !target ? 'unknown' : 'invalid');
    }
    if (mayBeModules) return new BadDirective('it is a setting of a module, and no line loads one', 'module');
    return new BadDirective(
      target && values.length > 0 ? `${formatServer(target)} has no such directive` : 'it has no value',
    );
  }

  /** Those that bear on a server's files. */
  private ownDirectives(): Record<string, Directive> {
    const { config, databases } = this;
    return {
      include: (values) => this.include(value.filePath(values)),
      dir: (values) => this.changeDir(value.filePath(values)),
      save: (values) => this.save(values),
      'rename-command': (values, place) => this.rename(value.exactly(2, values), place),
      user: (values, place) => this.declareUser(value.some(values), place),
      aclfile: (values, place) => {
        config.aclFile = value.word(values) === '' ? undefined : { ...place, path: value.filePath(values) };
      },
      'preload-file': (values, place) => {
        config.preload = value.word(values) === '' ? undefined : { ...place, path: value.typedPath(values) };
      },
      backupdirname: value.fileName,
      'rdb-version-check': (values) => {
        config.settings = { isVersionRelaxed: value.choice(values, ['strict', 'relaxed']) === 'relaxed' };
      },
      loadmodule: (values, place) => {
        const [file] = value.some(values);
        config.modules.push(file);
        if (file.includes('/')) config.moduleFiles.push({ ...place, path: file });
      },
      logfile: ([file], place) => {
        config.logFile = file ? { ...place, path: file } : undefined;
      },
      // An empty name is an old way to do without snapshots.
      dbfilename: set(config.files, 'dbFilename', (values) =>
        value.word(values) === '' && !(this.target && hasReached(this.target, REFUSES_EMPTY_NAME))
          ? ''
          : value.fileName(values),
      ),
      replicaof: (values, place) => this.follow(values, place),
      slaveof: (values, place) => this.follow(values, place),
      'cluster-config-file': ([file], place) => {
        config.nodesFile = { ...place, path: file };
      },
      appendonly: set(config.files, 'appendOnly', value.yesOrNo),
      appendfilename: set(config.files, 'appendFilename', value.fileName),
      appenddirname: set(config.files, 'appendDirname', value.fileName),
      appendfsync: set(config, 'appendFsync', (values) => value.choice(values, ['always', 'everysec', 'no'])),
      'no-appendfsync-on-rewrite': set(config, 'pausesFsync', value.yesOrNo),
      'aof-load-truncated': set(config, 'loadTruncated', value.yesOrNo),
      'aof-load-corrupt-tail-max-size': set(config, 'corruptTailMaxSize', (values) =>
        value.integer(values, 0, 2 ** 63),
      ),
      'auto-aof-rewrite-percentage': set(config, 'rewritePercentage', (values) => value.integer(values, 0)),
      'auto-aof-rewrite-min-size': set(config, 'rewriteMinSize', value.size),
      'aof-use-rdb-preamble': set(config, 'usePreamble', value.yesOrNo),
      rdbchecksum: set(config, 'checksums', value.yesOrNo),
      databases: set(databases, 'alone', (values) => value.integer(values, 1)),
      'cluster-databases': set(databases, 'inCluster', (values) => value.integer(values, 1)),
      'cluster-enabled': set(databases, 'isCluster', value.yesOrNo),
    };
  }

  /** A server changes directory at once, so later relative paths count from there. */
  private changeDir(dir: string): void {
    if (dir === '') throw new BadDirective('it is empty');
    this.config.isDirSet = true;
    this.isDirAbsolute ||= path.isAbsolute(dir);
    this.config.dir = path.resolve(this.config.dir, dir);
  }

  private async include(name: string): Promise<void> {
    const isGlob = isPattern(name) && (!this.target || has(this.target, 'include-patterns'));
    const find = async (base: string): Promise<string[]> => {
      const file = path.resolve(base, name);
      return isGlob ? expand(file) : [file].filter(existsSync);
    };
    const { dir, path: main } = this.config;
    let files = await find(dir);
    // Where the server's working directory is unknown, or not on this machine, the file is likeliest beside the first.
    if (files.length === 0 && !(this.isDirAbsolute && existsSync(dir))) files = await find(path.dirname(main));
    if (files.length === 0 && !isGlob) throw new BadDirective(`${path.resolve(dir, name)} does not exist`);
    if (files.some((file) => this.reading.has(file))) throw new BadDirective('the file would include itself');
    if (++this.includes > MOST_INCLUDES) {
      throw new RdbkitError('limit', `${main} leads to more than ${MOST_INCLUDES} includes.`);
    }
    await this.read(files);
    this.saveMode = 'replace';
  }

  private follow(values: string[], place: Place): void {
    const [host = 'no'] = value.list(values);
    this.primary = host.toLowerCase() === 'no' ? undefined : place;
  }

  private save(values: string[]): void {
    // Older releases pass over anything but one pair.
    if (this.target && !has(this.target, 'save-lists') && values.length !== 2) return;
    const points = value.savePoints(values);
    const isAdded = this.saveMode === 'add' && values[0] !== '';
    this.config.savePoints = isAdded ? [...this.config.savePoints, ...points] : points;
    if (this.saveMode === 'first') this.saveMode = 'add';
  }

  private rename([from, to]: string[], place: Place): void {
    const { renamedAt } = this.config;
    const original = this.renames.rename(from, to);
    if (!renamedAt.has(original)) renamedAt.set(original, place);
  }

  private declareUser([name, ...rules]: string[], place: Place): void {
    const { users, target } = this;
    const mayRepeat = !target || !has(target, 'distinct-users');
    if (users.has(name) && !mayRepeat) throw new BadDirective('an earlier line declares this user');
    users.add(name);
    if (name === 'default') this.config.defaultUser = { ...place, rules };
    checkRules(rules, target);
  }
}

/** Rejects only if a file cannot be read. Lines that would stop a server are listed in `problems`. */
export async function readConfig(file: string, target?: Server): Promise<ServerConfig> {
  const reader = new ConfigReader(file, target);
  await reader.read([file]);
  return reader.finish();
}

/** The options that make a job read and write as this server would. Throws if a setting could not be made out. */
export function readingOptions({ files, settings, usePreamble, problems }: ServerConfig): {
  serverFiles: ServerConfig['files'];
  settings: LoadSettings;
  usePreamble: boolean;
} {
  const problem = problems.find(({ kind }) => kind === 'invalid' || kind === 'doubtful');
  if (!problem) return { serverFiles: files, settings, usePreamble };
  throw new RdbkitError('usage', problem.message, { remedy: 'Correct that line.' });
}
