import { info } from '../../jobs/info.js';
import { defineCommand, EXIT_BY_VERDICT } from '../command.js';
import { JSON_FLAG, NOW_FLAG } from '../flags.js';
import { renderInfo } from '../render/info.js';

export const command = defineCommand({
  operands: ['path'],
  summary: 'Show what it is, who wrote it and what it holds',
  flags: { ...NOW_FLAG, ...JSON_FLAG },
  examples: [['info dump.rdb', 'Version, writer, age, and keys by database and type']],
  async run({ paths, flags: { now = Date.now(), json }, terminal, job }) {
    const report = await info(paths[0], { ...job, now });
    await (json ? terminal.json(report) : terminal.print(renderInfo(report, terminal.columns, now)));
    return EXIT_BY_VERDICT[report.verdict];
  },
});
