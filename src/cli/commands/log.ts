/** `rdbkit log` */

import { fromText, quote } from '../../bytes/text.js';
import { formatTime } from '../../bytes/units.js';
import { type LogEntry, log } from '../../commands/log.js';
import { EXIT } from '../command.js';
import { defineServerCommand } from '../config-flag.js';
import { TORN_TAIL_FLAG } from '../dataset-flags.js';
import { FILTER_FLAGS, listFlag, NAME, switchFlag } from '../flags.js';
import { style } from '../render/style.js';
import { ignoreClosedPipe, jsonLine, type Terminal } from '../terminal.js';

const BATCH = 64 * 1024;
/** On a screen, a long command is shortened. Through a pipe it is whole. */
const SCREEN_ARGUMENTS = 12;
const SCREEN_BYTES = 60;

function word(text: string, limit: number): string {
  const isBare = text.length <= limit && /^[!#-&(-[\]-~]+$/.test(text) && !text.startsWith('base64:');
  return isBare ? text : quote(fromText(text), limit);
}

function render({ part, offset, db, time, command, args, incomplete }: LogEntry, isScreen: boolean): string {
  const shown = isScreen ? args.slice(0, SCREEN_ARGUMENTS) : args;
  const words = shown.map((text) => ` ${word(text, isScreen ? SCREEN_BYTES : Infinity)}`).join('');
  const unshown = args.length - shown.length;
  const more = incomplete ? ' … (too long to list)' : unshown > 0 ? ` … ${unshown} more` : '';
  const place = `${word(part, Infinity)}:${offset}  ${time === undefined ? '' : `${formatTime(time)}  `}db${db}`;
  return `${style.dim(place)}  ${style.bold(command)}${words}${style.dim(more)}`;
}

async function list(entries: AsyncIterable<LogEntry>, isJson: boolean, terminal: Terminal): Promise<void> {
  let text = '';
  try {
    for await (const entry of entries) {
      text += `${isJson ? jsonLine(entry) : render(entry, terminal.isScreen)}\n`;
      if (text.length < BATCH && !terminal.isScreen) continue;
      const batch = Buffer.from(text);
      text = '';
      await terminal.write(batch);
    }
  } finally {
    if (text !== '') await terminal.write(text).catch(ignoreClosedPipe);
  }
}

const { type: _, ...KEY_FLAGS } = FILTER_FLAGS;

export const command = defineServerCommand({
  operands: ['path'],
  summary: "List a log's commands, with their places and times",
  flags: {
    command: listFlag(NAME, 'Only commands of this name; may be repeated'),
    json: switchFlag('Print one JSON object a line'),
    ...TORN_TAIL_FLAG,
    ...KEY_FLAGS,
  },
  examples: [
    ['log appendonlydir --command FLUSHALL', 'Find an accident, to undo with compact --skip-offset'],
    ["log appendonly.aof --key 'user:42*'", 'The history of some keys'],
  ],
  async run({ paths, flags, terminal, job }) {
    const { json, command, db, key, exclude, slots, 'allow-torn-tail': allowTornTail } = flags;
    let damage: Error | undefined;
    const entries = log(paths[0], { ...job, command, db, key, exclude, slots, allowTornTail }, (error) => {
      damage = error;
    });
    await list(entries, json === true, terminal).catch(ignoreClosedPipe);
    if (damage) throw damage;
    return EXIT.OK;
  },
});
