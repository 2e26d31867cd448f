/** `--config redis.conf`, for any command that reads a server's files. */
import { existsSync } from 'node:fs';
import { shellWord } from '../bytes/text.js';
import type { ServerConfig } from '../load/config/config.js';
import { RdbkitError } from '../model/error.js';
import type { Finding } from '../model/finding.js';
import type { CommandDefinition, ExitCode, Flags, Invocation } from './command.js';
import { PATH, valueFlag } from './flags.js';

const CONFIG_FLAG = {
  config: valueFlag(PATH, 'Read as the server with this redis.conf would; its dir is the default path'),
};

interface ServerCommand<Own extends Flags> extends Omit<CommandDefinition<Own>, 'run'> {
  /** Set if the job takes the configuration whole and reports its bad lines. Otherwise they are a usage error. */
  judgesConfig?: boolean;
  run(invocation: Invocation<Own> & { config?: ServerConfig }): Promise<ExitCode>;
}

function dirOf({ dir, path }: ServerConfig): string {
  if (existsSync(dir)) return dir;
  throw new RdbkitError('io', `${path} sets dir to ${dir}, which is not found here.`, {
    remedy: 'Give the path of the data. If this is the machine of that server, it cannot start without that directory.',
  });
}

/** A suggested command must read as this one did: without the flag, `salvage` would drop every renamed command. */
export function withConfig(remedy: string, config: ServerConfig | undefined): string {
  return config ? remedy.replace(/^rdbkit \S+/, (start) => `${start} --config ${shellWord(config.path)}`) : remedy;
}

/** The report, with the flag in each of its remedies. */
export function advisedWithConfig<Report extends { findings: Finding[] }>(
  report: Report,
  config: ServerConfig | undefined,
): Report {
  const findings = report.findings.map((finding) => ({ ...finding, remedy: withConfig(finding.remedy, config) }));
  return { ...report, findings };
}

/**
 * As `defineCommand`, and adds the flag. When it is given, the first path defaults to the server's `dir`,
 * `--allow-torn-tail` follows `aof-load-truncated`, and `job` also carries `serverFiles` and `settings`.
 */
export function defineServerCommand<const Own extends Flags>(
  definition: ServerCommand<Own>,
): CommandDefinition<Own & typeof CONFIG_FLAG> {
  const { operands, flags: own, judgesConfig, run } = definition;
  return {
    ...definition,
    flags: { ...own, ...CONFIG_FLAG },
    async run(invocation) {
      const { paths, flags, job } = invocation;
      if (typeof flags.config !== 'string') return run(invocation);
      const { readConfig, readingOptions } = await import('../load/config/read.js');
      const config = await readConfig(flags.config);
      return run({
        ...invocation,
        config,
        paths: paths.length < operands.length ? [dirOf(config), ...paths] : paths,
        flags: judgesConfig ? flags : { 'allow-torn-tail': config.loadTruncated, ...flags },
        job: judgesConfig ? job : { ...job, ...readingOptions(config) },
      }).catch((error: unknown) => {
        if (!(error instanceof RdbkitError) || error.remedy === undefined) throw error;
        const { code, message, remedy, findings, cause } = error;
        throw new RdbkitError(code, message, { remedy: withConfig(remedy, config), findings, cause });
      });
    },
  };
}
