import { info } from '../../commands/info.js';
import { EXIT_BY_VERDICT } from '../command.js';
import { advisedWithConfig, defineServerCommand } from '../config-flag.js';
import { JSON_FLAG, NOW_FLAG } from '../flags.js';
import { renderInfo } from '../render/info.js';

export const command = defineServerCommand({
  operands: ['path'],
  summary: 'Show what it is, who wrote it and what it holds',
  flags: { ...NOW_FLAG, ...JSON_FLAG },
  judgesConfig: true,
  examples: [
    ['info dump.rdb', 'Version, writer, age, and keys by database and type'],
    ['info --config /etc/redis/redis.conf', 'What that server would load, and what a crash can lose'],
  ],
  async run({ paths, flags: { now = Date.now(), json }, terminal, job, config }) {
    const report = advisedWithConfig(await info(paths[0], { ...job, now, config }), config);
    await (json ? terminal.json(report) : terminal.print(renderInfo(report, terminal.columns, now)));
    return EXIT_BY_VERDICT[report.verdict];
  },
});
