/** `rdbkit log`: a line for each command. */
import { fromText, quote } from '../../bytes/text.js';
import { formatTime } from '../../bytes/units.js';
import { type LogEntry, log } from '../../commands/log.js';
import { defineCommand, EXIT } from '../command.js';
import { style } from '../render/layout.js';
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

export const command = defineCommand('log', {
  operands: ['path'],
  summary: "List a log's commands, with their places and times",
  examples: [
    ['log appendonlydir --command FLUSHALL', 'Find an accident, to undo with compact --skip-offset'],
    ["log appendonly.aof --key 'user:42*'", 'The history of some keys'],
  ],
  async run([path], options, terminal) {
    let damage: Error | undefined;
    const entries = log(path, options, (error) => {
      damage = error;
    });
    await list(entries, options.json === true, terminal).catch(ignoreClosedPipe);
    if (damage) throw damage;
    return EXIT.OK;
  },
});
