/** The course of redis-check-aof: each file in turn, up to the first that is not valid and cannot be cut. */
import path from 'node:path';
import { plural } from '../../bytes/text.js';
import { walkCommand } from '../../formats/aof/framer.js';
import type { JobOptions } from '../../io/job.js';
import { isCuttable, repairCommand } from '../../load/advice.js';
import type { Input, Part } from '../../load/input/input.js';
import { findSnapshot, startsLikeLog } from '../../load/input/sniff.js';
import type { PartReport } from '../../load/part.js';
import { type Fault, isError } from '../../model/finding.js';
import { cutInPlace } from '../../write/cut.js';
import type { Printout } from './conventions.js';
import { manifestLines } from './manifest-lines.js';
import { Transcript } from './transcript.js';

export interface LogCheckOptions extends JobOptions {
  fix?: boolean;
  /** In Unix seconds. */
  timestamp?: number;
}

/** The CRLFs that come before the fault in a broken command. The official line number includes them. */
function lineEndsBeforeFault({ content }: Part, offset: number): number {
  const textAt = (at: number, length: number): string => content.seekable?.read(at, length).toString('latin1') ?? '';
  let count = 1;
  const walked = walkCommand(textAt, offset, '\r\n', (size, at) => {
    const isWhole = textAt(at + size.number, 2) === '\r\n';
    count += isWhole ? 2 : 1;
    return isWhole ? at + size.number + 2 : undefined;
  });
  return walked ? count : 0;
}

async function isConfirmed(): Promise<boolean> {
  for await (const answer of process.stdin) return /^y/i.test(String(answer));
  return false;
}

export class LogCheck {
  /** It runs on from one file to the next. */
  private line = 1;

  constructor(
    private readonly input: Input,
    private readonly out: Printout,
    private readonly options: LogCheckOptions,
  ) {}

  /** Whether a valid log now exists. */
  async run(): Promise<boolean> {
    const { input } = this;
    const { manifest, parts } = input;
    this.out.say(`Start checking ${manifest ? 'Multi Part' : 'Old-Style'} AOF`);
    const faults = input.findings.filter(isError);
    if (faults.length > 0) return this.fail(repairCommand(input), ...manifestLines(input, faults));
    for (const { message } of input.findings) this.out.note(message);
    if (!manifest) return this.checkFile(parts[0], 'AOF', input.path);

    const baseCount = manifest.entries.some(({ type }) => type === 'base') ? 1 : 0;
    for (const [index, part] of parts.entries()) {
      const isBase = index < baseCount;
      if (isBase) this.out.say(`Start to check BASE AOF (${findSnapshot(part.head) ? 'RDB' : 'RESP'} format).`);
      else if (index === baseCount) this.out.say('Start to check INCR files.');
      if (!(await this.checkFile(part, isBase ? 'BASE AOF' : 'INCR AOF', part.name))) return false;
    }
    this.out.say('All AOF files and manifest are valid');
    return true;
  }

  private async checkFile(part: Part, role: string, label: string): Promise<boolean> {
    const { timestamp } = this.options;
    const until = timestamp === undefined ? undefined : 1000 * timestamp;
    if (findSnapshot(part.head)) this.out.say(`[offset 0] Checking RDB file ${label}`);
    const transcript = new Transcript(this.input, part, this.out, { ...this.options, as: 'log', until });
    const report = await transcript.run();
    const { error, lateAt } = transcript;
    if (!report) return this.fail(undefined, 'RDB preamble of AOF file is not sane, aborting.');
    if (lateAt !== undefined) return this.cutAtTime(part, label, lateAt);
    this.line += transcript.lineEnds;
    if (error) return this.offerFix({ ...report, part }, label, transcript, error);

    if (report.size === 0) this.out.say(`${role} ${label} is empty`);
    else {
      const isUncut = timestamp !== undefined && part.isLast;
      const summary = isUncut
        ? `Truncate nothing in AOF ${label} to timestamp ${timestamp}`
        : this.analysis(label, report.size, report.size);
      this.out.say(summary, `${role} ${label} is valid`);
    }
    return true;
  }

  private analysis(label: string, size: number, keep: number): string {
    return `AOF analyzed: filename=${label}, size=${size}, ok_up_to=${keep}, ok_up_to_line=${this.line}, diff=${size - keep}`;
  }

  private async offerFix(
    { part, size, cutAt = 0 }: PartReport,
    label: string,
    transcript: Transcript,
    error: Fault,
  ): Promise<boolean> {
    const { soundEnd, laterCommands } = transcript;
    this.line += lineEndsBeforeFault(part, soundEnd);
    const lead = part.content.seekable?.read(soundEnd, 1);
    if (lead?.length === 1 && !startsLikeLog(lead)) this.out.say(`AOF ${label} format error`);
    this.out.say(`0x${error.offset.toString(16).padStart(16)}: ${error.message}`, this.analysis(label, size, cutAt));
    if (!this.options.fix)
      return this.fail(error.remedy, `AOF ${label} is not valid. Use the --fix option to try fixing it.`);
    if (!part.isLast) return this.fail(error.remedy, `Failed to truncate AOF ${label} because it is not the last file`);
    if (!isCuttable(error))
      return this.fail(error.remedy, `Failed to truncate AOF ${label} because no cut would repair it`);

    if (laterCommands > 0) {
      this.out.say(
        `[warning] A cut loses ${plural(laterCommands, 'sound command')}, which "${repairCommand(this.input)}" would keep.`,
      );
    }
    this.out.say(`This will shrink the AOF ${label} from ${size} bytes, with ${size - cutAt} bytes, to ${cutAt} bytes`);
    await this.out.write('Continue? [y/N]: ');
    if (!(await isConfirmed())) return this.fail(undefined, 'Aborting...');
    return this.cut(part, cutAt, `Successfully truncated AOF ${label}`);
  }

  private async cutAtTime(part: Part, label: string, keep: number): Promise<boolean> {
    const { timestamp } = this.options;
    const file = this.input.manifest ? path.normalize(part.path ?? label) : label;
    if (keep === 0) return this.fail(undefined, `AOF ${file} has nothing before timestamp ${timestamp}, aborting...`);
    if (part.isLast) return this.cut(part, keep, `Successfully truncated AOF ${label} to timestamp ${timestamp}`);
    return this.fail(
      `rdbkit compact --until-time ${timestamp} writes the dataset of that time, whichever part it lies in.`,
      `Failed to truncate AOF ${file} to timestamp ${timestamp} to offset ${keep} because it is not the last file.`,
    );
  }

  private async cut(part: Part, keep: number, verdict: string): Promise<true> {
    const { input, options } = this;
    const { savedTo, serverNotRuledOut } = await cutInPlace(input, [{ part, keptBytes: keep }], options);
    this.out.note(`The removed bytes are in ${savedTo[0]}.`);
    if (serverNotRuledOut) this.out.note(`A running server could not be ruled out: ${serverNotRuledOut}.`);
    this.out.say(verdict);
    return true;
  }

  private fail(remedy: string | undefined, ...lines: string[]): false {
    this.out.advise(remedy);
    this.out.say(...lines);
    return false;
  }
}
