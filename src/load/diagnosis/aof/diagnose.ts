/**
 * Why a log stops making sense. The question that matters is whether anything sound lies beyond the fault: if not,
 * it is a damaged tail and cutting it loses nothing. A server does not ask, and so takes a damaged size that points
 * past the end of the file for a torn tail.
 */

import { grouped, plural, quote } from '../../../bytes/text.js';
import { changedLineEnds, HASH, legibleStart } from '../../../formats/aof/framer.js';
import type { Stop } from '../../../formats/aof/reader.js';
import type { Seekable } from '../../../io/content.js';
import type { Fault, FindingCode } from '../../../model/finding.js';
import { byteOrderMark, describeForeign } from '../accidents.js';
import { endOfData } from '../byte-runs.js';
import type { CommandResumption, CommandSearch } from './next-command.js';

export interface LogBreak extends Stop {
  /** Where the record that could not be read starts. */
  offset: number;
  /** The MULTI that was open there. */
  transactionStart: number | undefined;
  /** See AofReader. */
  restartAt?: number;
  /** Whether nothing at all precedes it, not even another part. */
  atVeryStart: boolean;
}

export interface LogDiagnosis {
  fault: Fault;
  /** Where the next sound command starts, if there is one. */
  resumeAt?: number;
  doubt?: CommandResumption['doubt'];
}

/** "the command SET "key"". */
function describeCommand(bytes: Buffer): string {
  const start = legibleStart(bytes);
  return start ? `the command ${start.name}${start.argument ? ` ${quote(start.argument, 60)}` : ''}` : 'a command';
}

/** The file ends between two commands, in a transaction. */
export function diagnoseOpenTransaction(offset: number, restartAt: number | undefined): Fault {
  if (restartAt === undefined) {
    const message = 'The file ends inside a transaction: its MULTI never reaches EXEC.';
    return { code: 'aof-open-transaction', severity: 'error', offset, message };
  }
  const message = `A MULTI never reaches EXEC, and a restarted server wrote on from offset ${grouped(restartAt)}, so cutting here would lose sound commands.`;
  return { code: 'aof-damaged-middle', severity: 'error', offset, message };
}

/** Whether the unfinished argument is all there and only its CRLF is cut, which shows that its size is right. */
function lacksOnlyLineEnd(file: Seekable, { argumentStart, malformed, at }: Stop, dataEnd: number): boolean {
  if (argumentStart === undefined || malformed !== undefined) return false;
  return dataEnd === at - 2 || (dataEnd === at - 1 && file.read(at - 2, 1)[0] === 0x0d);
}

export async function diagnoseLog(
  file: Seekable,
  stop: LogBreak,
  search: CommandSearch,
  signal?: AbortSignal,
): Promise<LogDiagnosis> {
  const { offset, transactionStart } = stop;
  const fault = (code: FindingCode, message: string): Fault => {
    const within = ` It lies in a transaction (MULTI), which is lost with it; the fault itself is at ${grouped(offset)}.`;
    const isWithin = transactionStart !== undefined;
    return {
      code,
      severity: 'error',
      offset: transactionStart ?? offset,
      message: isWithin ? message + within : message,
    };
  };
  if (offset === file.end && transactionStart !== undefined) {
    return { fault: diagnoseOpenTransaction(transactionStart, stop.restartAt) };
  }
  const bytes = file.read(offset, 1100);
  const lineEnds = changedLineEnds(bytes.toString('latin1'));
  if (lineEnds) {
    return {
      fault: fault('aof-line-ends', `The line ends are ${lineEnds}, not CRLF: an editor or a transfer changed them.`),
    };
  }
  const mark = offset === 0 && byteOrderMark(bytes);
  if (mark) return { fault: mark, resumeAt: (await search.after(0, stop, file.end)).offset };

  const dataEnd = await endOfData(file, offset, signal);
  const endsEarly = stop.malformed === undefined || stop.at >= dataEnd;
  if (stop.malformed === undefined && stop.at <= file.end && file.read(stop.at - 2, 2).toString() === '\r\n') {
    return { fault: fault('limit-exceeded', `At 2 GiB or more, ${describeCommand(bytes)} is too large to read.`) };
  }

  const isSizeProved = lacksOnlyLineEnd(file, stop, dataEnd);
  const { offset: resumeAt, doubt } = await search.after(
    offset,
    stop,
    isSizeProved ? (stop.argumentStart ?? 0) : dataEnd,
  );
  if (resumeAt !== undefined || doubt) {
    const what =
      stop.at === offset
        ? `${quote(bytes, 12)} stands where a command should start`
        : `${describeCommand(bytes)} is broken (${stop.malformed ?? 'a size points past the end of the file'})`;
    const rest =
      resumeAt === undefined
        ? `At offset ${grouped(doubt?.offset ?? 0)} comes ${doubt?.what}, so cutting here may lose data.`
        : `Sound commands follow from offset ${grouped(resumeAt)}, so cutting here would lose them.`;
    return { fault: fault('aof-damaged-middle', `Damage in mid-file: ${what}. ${rest}`), resumeAt, doubt };
  }
  if (transactionStart !== undefined && stop.restartAt !== undefined) {
    return { fault: diagnoseOpenTransaction(transactionStart, stop.restartAt) };
  }

  if (stop.atVeryStart && (dataEnd === 0 || !endsEarly)) return { fault: await describeForeign(file, 'a log', signal) };
  const tail = plural(file.end - offset, 'byte');
  if (dataEnd === offset) {
    return { fault: fault('aof-zero-tail', `The file ends in ${tail} of zeros, as a crash or a full disk leaves it.`) };
  }
  if (!endsEarly) {
    const isNewline = /^[\r\n]+$/.test(bytes.toString('latin1'));
    const what = isNewline ? 'a stray newline, as an editor adds' : `${tail} of junk: ${quote(bytes, 32)}`;
    return { fault: fault('aof-junk-tail', `After the last whole command comes ${what}.`) };
  }
  const zeros = file.end - dataEnd > 1 ? `, ${grouped(file.end - dataEnd)} of them zeros` : '';
  return bytes[0] === HASH
    ? {
        fault: fault(
          'aof-torn-annotation',
          'The file ends inside an annotation; the next write would join its line and be lost.',
        ),
      }
    : {
        fault: fault(
          'aof-torn-command',
          `The file ends inside ${describeCommand(bytes)}: ${tail} after the last whole one${zeros}.`,
        ),
      };
}
