/** The flags of commands that replay a log. */
import type { LogPosition, ReplayOptions } from '../replay/options.js';
import type { FlagValues } from './command.js';
import { listFlag, NAME, SIZE, type Syntax, switchFlag, TIME, underHeading, valueFlag } from './flags.js';

const POSITION: Syntax<LogPosition> = {
  placeholder: '[PART:]N',
  parse(text) {
    const match = /^(?:(.+):)?(\d{1,15}|\d{1,3}(?:,\d{3}){1,4})$/s.exec(text);
    return match ? { part: match[1], offset: Number(match[2].replaceAll(',', '')) } : undefined;
  },
  expected: 'an offset, such as 9120 or appendonly.aof.2.incr.aof:9120',
};

export const TORN_TAIL_FLAG = { 'allow-torn-tail': switchFlag('Take a cut-off end as the end of the log') };

export const REPLAY_FLAGS = underHeading('Replaying a log:', {
  ...TORN_TAIL_FLAG,
  'until-time': valueFlag(TIME, 'Stop at the first timestamp after this time'),
  'until-offset': valueFlag(POSITION, 'Stop at this offset, as log shows it'),
  'skip-command': listFlag(NAME, 'Leave out every command of this name'),
  'skip-offset': listFlag(POSITION, 'Leave out the command at this offset'),
  'max-memory': valueFlag(SIZE, 'Work in several passes to stay within this size'),
});

export function replayOptions(flags: Partial<FlagValues<typeof REPLAY_FLAGS>>): ReplayOptions {
  return {
    allowTornTail: flags['allow-torn-tail'],
    untilTime: flags['until-time'],
    untilOffset: flags['until-offset'],
    skipCommand: flags['skip-command'],
    skipOffset: flags['skip-offset'],
    maxMemory: flags['max-memory'],
  };
}
