/** `rdbkit log`: a line for each command. */
import { basename } from 'node:path';
import { fromText, quote } from '../../bytes/text.js';
import { formatTime } from '../../bytes/units.js';
import { type BaseKey, type LogEntry, log } from '../../commands/log.js';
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

function placeOf({ shard, part, offset, db, time }: LogEntry | BaseKey): string {
  const names = shard === undefined || basename(shard) === part ? [shard ?? part] : [shard, part];
  const file = names.map((name) => word(name, Infinity)).join(' ');
  return style.dim(`${file}:${offset}  ${time === undefined ? '' : `${formatTime(time)}  `}db${db}`);
}

function renderBaseKey({ key, type, expireAt }: BaseKey, isScreen: boolean): string {
  const expiry = expireAt === undefined ? '' : `, expires ${formatTime(expireAt)}`;
  return `${style.dim('in the base:')} ${word(key, isScreen ? SCREEN_BYTES : Infinity)} ${style.dim(`(${type}${expiry})`)}`;
}

function renderCommand({ command, args, incomplete }: LogEntry, isScreen: boolean): string {
  const shown = isScreen ? args.slice(0, SCREEN_ARGUMENTS) : args;
  const words = shown.map((text) => ` ${word(text, isScreen ? SCREEN_BYTES : Infinity)}`).join('');
  const unshown = args.length - shown.length;
  const more = incomplete ? ' … (too long to list)' : unshown > 0 ? ` … ${unshown} more` : '';
  return `${style.bold(command)}${words}${style.dim(more)}`;
}

function render(line: LogEntry | BaseKey, isScreen: boolean): string {
  return `${placeOf(line)}  ${'command' in line ? renderCommand(line, isScreen) : renderBaseKey(line, isScreen)}`;
}

async function list(entries: AsyncIterable<LogEntry | BaseKey>, isJson: boolean, terminal: Terminal): Promise<void> {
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
  operands: ['path..'],
  summary: "List a log's commands, with their places and times",
  examples: [
    ['log appendonlydir --command FLUSHALL', 'Find an accident, to undo with compact --skip-offset'],
    ["log appendonly.aof --key 'user:42*'", 'What happened to some keys'],
    ["log appendonlydir --since-time '10 minutes ago' --tail 20", 'The latest writes'],
  ],
  async run(paths, options, terminal) {
    let damage: Error | undefined;
    const entries = log(paths, { ...options, isHistory: !options.json }, (error) => {
      damage = error;
    });
    await list(entries, options.json === true, terminal).catch(ignoreClosedPipe);
    if (damage) throw damage;
    return EXIT.OK;
  },
});
