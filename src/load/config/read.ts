/**
 * redis.conf and valkey.conf, read as a server reads them: a directive a line, its name in any case, its words quoted
 * as in formats/aof/split-args.ts. A `#` starts a comment only at the start of a line. The later of two settings wins.
 */
import { existsSync } from 'node:fs';
import path from 'node:path';
import { quote } from '../../bytes/text.js';
import { COMMANDS } from '../../formats/aof/command-table.js';
import { splitWords } from '../../formats/aof/split-args.js';
import { RdbkitError } from '../../model/error.js';
import { DEFAULT_DATABASES, type LoadSettings } from '../../model/server.js';
import { type ConfigProblem, defaultConfig, type ServerConfig } from './config.js';
import { expand, isPattern, type Line, readLines } from './includes.js';
import { OTHER_DIRECTIVES } from './other-directives.js';
import * as value from './values.js';
import { BadDirective } from './values.js';

/** A server that includes a file in itself crashes. */
const MOST_INCLUDES = 1000;
const MOST_PROBLEMS = 20;
/** Modules name their settings `module.setting`, but for those that come with Redis 8. */
const MODULE_SETTING = /\.|^(?:search|ts|bf|cf|json|vset)-/;

type Directive = (values: string[]) => unknown;

const set =
  <Target, Member extends keyof Target>(target: Target, member: Member, read: (values: string[]) => Target[Member]) =>
  (values: string[]): void => {
    target[member] = read(values);
  };

class ConfigReader {
  readonly config: ServerConfig;
  /** Each command's present name, in upper case, to its original one. */
  private readonly commands = new Map(
    COMMANDS.filter(({ kind }) => kind !== 'module').map(({ name }) => [name.split(' ')[0], name.split(' ')[0]]),
  );
  private readonly directives: Map<string, Directive>;
  private readonly renamed = new Map<string, string>();
  private readonly databases = { alone: DEFAULT_DATABASES, inCluster: 1, isCluster: false };
  private readonly reading = new Set<string>();
  private includes = 0;
  private isDirAbsolute = false;
  /** The first `save` replaces the defaults. By a quirk of servers, so does every one that comes after an `include`. */
  private saveMode: 'first' | 'add' | 'replace' = 'first';

  constructor(file: string) {
    this.config = defaultConfig(file);
    this.directives = new Map([...OTHER_DIRECTIVES, ...Object.entries(this.ownDirectives())]);
  }

  get settings(): LoadSettings {
    const { alone, inCluster, isCluster } = this.databases;
    return { databases: isCluster ? inCluster : alone, renamedCommands: this.renamed };
  }

  async read(files: string[]): Promise<void> {
    const lines = await readLines(files);
    for (const file of files) this.reading.add(path.resolve(file));
    for (const line of lines) await this.readLine(line);
    for (const file of files) this.reading.delete(path.resolve(file));
  }

  private async readLine({ text, mark, ...place }: Line): Promise<void> {
    const report = (reason: string, kind: ConfigProblem['kind'] = 'invalid', subject = ''): void => {
      const problem = { kind, ...place, message: `Line ${place.line} of ${place.file}${subject}: ${reason}.` };
      // Never so many of one kind as to hide another.
      if (this.config.problems.filter((other) => other.kind === kind).length < MOST_PROBLEMS)
        this.config.problems.push(problem);
    };
    if (mark) report(`it begins with a ${mark} byte-order mark (BOM)`);
    const isComment = /^[ \t\r]*#/.test(text);
    if (/\r[^\r\n]/.test(text) && !text.endsWith('\n')) {
      return report('its line ends are CR, where a server needs LF', isComment ? 'doubtful' : 'invalid');
    }
    if (isComment) return;
    if (text.includes('\0')) return report('it holds zero bytes');
    const words = splitWords(text)?.map((word) => Buffer.from(word, 'latin1').toString());
    if (!words) return report('its quotes do not balance');
    if (words.length === 0) return;
    const [name, values] = [words[0].toLowerCase(), words.slice(1)];
    if (MODULE_SETTING.test(name) && values.length > 0 && !this.directives.has(name)) return;
    try {
      await (this.directives.get(name) ?? refuseUnknown)(values);
    } catch (error) {
      if (!(error instanceof BadDirective)) throw error;
      // Only the name is shown: the rest of a line may be a password.
      report(error.message, error.kind, `, ${quote(words[0], 40)}`);
    }
  }

  /** Those that bear on a server's files. */
  private ownDirectives(): Record<string, Directive> {
    const { config, databases } = this;
    return {
      include: (values) => this.include(value.filePath(values)),
      dir: (values) => this.changeDir(value.filePath(values)),
      save: (values) => this.save(values),
      'rename-command': (values) => this.rename(value.exactly(2, values)),
      loadmodule: (values) => config.modules.push(value.some(values)[0]),
      dbfilename: set(config.files, 'dbFilename', value.fileName),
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
    this.isDirAbsolute ||= path.isAbsolute(dir);
    this.config.dir = path.resolve(this.config.dir, dir);
  }

  private async include(name: string): Promise<void> {
    const find = async (base: string): Promise<string[]> => {
      const file = path.resolve(base, name);
      return isPattern(name) ? expand(file) : [file].filter(existsSync);
    };
    const { dir, path: main } = this.config;
    let files = await find(dir);
    // Where the server's working directory is unknown, or not on this machine, the file is likeliest beside the first.
    if (files.length === 0 && !(this.isDirAbsolute && existsSync(dir))) files = await find(path.dirname(main));
    if (files.length === 0 && !isPattern(name)) throw new BadDirective(`${path.resolve(dir, name)} does not exist`);
    if (files.some((file) => this.reading.has(file))) throw new BadDirective('the file would include itself');
    if (++this.includes > MOST_INCLUDES) {
      throw new RdbkitError('limit', `${main} leads to more than ${MOST_INCLUDES} includes.`);
    }
    await this.read(files);
    this.saveMode = 'replace';
  }

  private save(values: string[]): void {
    const points = value.savePoints(values);
    const isAdded = this.saveMode === 'add' && values[0] !== '';
    this.config.savePoints = isAdded ? [...this.config.savePoints, ...points] : points;
    if (this.saveMode === 'first') this.saveMode = 'add';
  }

  private rename([from, to]: string[]): void {
    const original = this.commands.get(from.toUpperCase());
    if (!original) throw new BadDirective(`there is no command ${quote(from)}`, 'unknown');
    this.commands.delete(from.toUpperCase());
    if (this.commands.has(to.toUpperCase())) throw new BadDirective('the new name is already that of a command');
    if (to !== '') this.commands.set(to.toUpperCase(), original);
    this.renamed.set(original, to);
  }
}

function refuseUnknown(): never {
  throw new BadDirective('no server has such a directive', 'unknown');
}

/** Rejects only if a file cannot be read. Lines that would stop a server are listed in `problems`. */
export async function readConfig(file: string): Promise<ServerConfig> {
  const reader = new ConfigReader(file);
  await reader.read([file]);
  return { ...reader.config, settings: reader.settings };
}

/** The options that make a job read and write as this server would. Throws if a setting could not be made out. */
export function readingOptions({ files, settings, usePreamble, problems }: ServerConfig): {
  serverFiles: ServerConfig['files'];
  settings: LoadSettings;
  usePreamble: boolean;
} {
  const problem = problems.find(({ kind }) => kind !== 'unknown');
  if (!problem) return { serverFiles: files, settings, usePreamble };
  throw new RdbkitError('usage', problem.message, { remedy: 'Correct that line.' });
}
