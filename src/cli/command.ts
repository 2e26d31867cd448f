/** What a command of the command line is, and how its flags reach it as options. */
import { existsSync, readFileSync } from 'node:fs';
import { shellWord } from '../bytes/text.js';
import { resolveOptions } from '../commands/options.js';
import { packageFile } from '../io/host.js';
import type { JobOptions } from '../io/job.js';
import type { ServerConfig } from '../load/config/config.js';
import { RdbkitError } from '../model/error.js';
import type { Finding } from '../model/finding.js';
import { type CommandName, OPTIONS, type Options } from '../options.js';
import { type Flags, flagsFor } from './flags.js';
import type { Terminal } from './terminal.js';

export const EXIT = {
  /** Sound, equal, done. */
  OK: 0,
  /** The data is at fault, or the job would lose some and was refused. */
  FAULT: 1,
  /** No verdict: usage, I/O, a limit, or data that this release cannot interpret. */
  NO_VERDICT: 2,
} as const;

export const EXIT_BY_VERDICT = { sound: EXIT.OK, damaged: EXIT.FAULT, unsupported: EXIT.NO_VERDICT } as const;

export type ExitCode = (typeof EXIT)[keyof typeof EXIT];

interface Description {
  /** Names for the help: `['a', 'b']`. If the last ends in `..`, it may be repeated. */
  operands: string[];
  /** With any of these flags, the last operand may be left out. */
  lastOptionalWith?: string[];
  summary: string;
  /** A command line without the leading `rdbkit`, and what it does. */
  examples: [line: string, effect: string][];
}

/** The words after the command's name: its paths, and the value of each flag that was given. */
export interface Arguments {
  paths: string[];
  flags: Record<string, unknown>;
}

/** Parsing, help and completion all come from this. Each file in commands/ exports one, as `command`. */
export interface Command extends Description {
  flags: Flags;
  /** For a command that mimics another program: it gets its arguments unparsed, as `paths`, except for `--help`. */
  raw?: boolean;
  /** `job` has the signal, the progress bar and the notes. */
  run(invocation: Arguments & { terminal: Terminal; job: JobOptions & { isQuiet?: boolean } }): Promise<ExitCode>;
}

interface Definition<Name extends CommandName> extends Description {
  run(paths: string[], options: Options<Name>, terminal: Terminal): Promise<ExitCode>;
}

/** The command with the flags that options.ts declares for `name`. Under `--config`, the first path defaults to `dir`. */
export function defineCommand<Name extends CommandName>(name: Name, definition: Definition<Name>): Command {
  const declared = flagsFor(OPTIONS[name]);
  const run: Command['run'] = async ({ paths, flags, terminal, job }) => {
    const given = Object.fromEntries(Object.entries(flags).map(([flag, value]) => [declared[flag].option, value]));
    const options = await resolveOptions(name, { ...job, ...given }, (config, isJudged) => {
      // Only a judge of the next start wants `preload-file`. The live data, which others back up or change, is in `dir`.
      const { preload } = config;
      const isPreloaded = isJudged && preload && existsSync(preload.path);
      if (paths.length < definition.operands.length) paths.unshift(isPreloaded ? preload.path : dirOf(config));
    });
    return definition.run(paths, options, terminal).catch((error: unknown) => {
      if (!options.config || !(error instanceof RdbkitError) || error.remedy === undefined) throw error;
      const { code, message, remedy, findings, cause } = error;
      throw new RdbkitError(code, message, { remedy: withConfig(remedy, options.config), findings, cause });
    });
  };
  return { ...definition, flags: declared, run };
}

function dirOf({ dir, path }: ServerConfig): string {
  if (existsSync(dir)) return dir;
  throw new RdbkitError('io', `${path} sets dir to ${dir}, which is not found here.`, {
    remedy: 'Give the path of the data. If this is the machine of that server, it cannot start without that directory.',
  });
}

/** A suggested command must read as this one did: without `--config`, `salvage` would drop every renamed command. */
export function withConfig(remedy: string, config: ServerConfig | undefined): string {
  return config ? remedy.replace(/^rdbkit \S+/, (start) => `${start} --config ${shellWord(config.path)}`) : remedy;
}

/** The report, with `--config` in each of its remedies. */
export function advisedWithConfig<Report extends { findings: Finding[] }>(
  report: Report,
  config?: ServerConfig,
): Report {
  const findings = report.findings.map((finding) => ({ ...finding, remedy: withConfig(finding.remedy, config) }));
  return { ...report, findings };
}

export function version(): string {
  const manifest: { version: string } = JSON.parse(readFileSync(packageFile('package.json'), 'utf8'));
  return manifest.version;
}
