/**
 * Saying why a log (AOF) stops making sense. What matters is whether anything sound lies beyond the fault: if not,
 * it is a damaged tail and cutting it loses nothing. A server does not ask, and so takes a damaged size that points
 * past the end of the file for a torn tail.
 */

import { grouped, plural, quote } from '../../../bytes/text.js';
import { changedLineEnds, HASH, legibleStart } from '../../../formats/aof/framer.js';
import type { Stop } from '../../../formats/aof/reader.js';
import type { Seekable } from '../../../io/content.js';
import { errorAt, type Fault, type FindingCode } from '../../../model/finding.js';
import { byteOrderMark, describeForeign } from '../accidents.js';
import { endOfData } from '../byte-runs.js';
import type { CommandSearch } from './next-command.js';

export interface LogBreak extends Stop {
  /** Where the record that could not be read starts. */
  offset: number;
  /** The MULTI that was open there. */
  transactionStart: number | undefined;
  /** Where a restarted server wrote on inside that transaction, if one did. */
  restartAt?: number;
  /** Whether nothing at all precedes it, not even another part. */
  atVeryStart: boolean;
}

interface LogDiagnosis {
  fault: Fault;
  /** Where the next sound command starts, if there is one. */
  resumeAt?: number;
}

/** "the command SET "key"". */
function describeCommand(bytes: Buffer): string {
  const start = legibleStart(bytes);
  return start ? `the command ${start.name}${start.argument ? ` ${quote(start.argument, 60)}` : ''}` : 'a command';
}

function openTransaction(offset: number, restartAt: number | undefined): Fault {
  if (restartAt === undefined) {
    return errorAt(offset, 'aof-open-transaction', 'The file ends inside a transaction: its MULTI never reaches EXEC.');
  }
  const message = `A MULTI never reaches EXEC, and a restarted server wrote on from offset ${grouped(restartAt)}, so cutting here would lose sound commands.`;
  return errorAt(offset, 'aof-damaged-middle', message);
}

/** Whether the unfinished argument is all there and only its CRLF is cut, which shows that its size is right. */
function lacksOnlyLineEnd(file: Seekable, { argumentStart, malformed, at }: Stop, dataEnd: number): boolean {
  if (argumentStart === undefined || malformed !== undefined) return false;
  return dataEnd === at - 2 || (dataEnd === at - 1 && file.read(at - 2, 1)[0] === 0x0d);
}

/** Names the kind of tail, once it is known that no command follows. The last `zeros` of its bytes are zeros. */
function describeTail(bytes: Buffer, size: number, zeros: number, isTorn: boolean): [FindingCode, string] {
  const tail = plural(size, 'byte');
  if (zeros === size)
    return ['aof-zero-tail', `The file ends in ${tail} of zeros, as a crash or a full disk leaves it.`];
  if (!isTorn) {
    const isNewline = /^[\r\n]+$/.test(bytes.toString('latin1'));
    const what = isNewline ? 'a stray newline, as an editor adds' : `${tail} of junk: ${quote(bytes, 32)}`;
    return ['aof-junk-tail', `After the last whole command comes ${what}.`];
  }
  if (bytes[0] === HASH) {
    const message = 'The file ends inside an annotation; the next write would join its line and be lost.';
    return ['aof-torn-annotation', message];
  }
  const rest = `${tail} after the last whole one${zeros > 1 ? `, ${grouped(zeros)} of them zeros` : ''}`;
  return ['aof-torn-command', `The file ends inside ${describeCommand(bytes)}: ${rest}.`];
}

export async function diagnoseLog(
  file: Seekable,
  stop: LogBreak,
  search: CommandSearch,
  signal?: AbortSignal,
): Promise<LogDiagnosis> {
  const { offset, transactionStart, restartAt, malformed, at } = stop;
  const inTransaction = transactionStart !== undefined;
  const found = (code: FindingCode, message: string, resumeAt?: number): LogDiagnosis => {
    const within = ` It lies in a transaction (MULTI), which is lost with it; the fault itself is at ${grouped(offset)}.`;
    return { fault: errorAt(transactionStart ?? offset, code, inTransaction ? message + within : message), resumeAt };
  };
  if (inTransaction && offset === file.end) return { fault: openTransaction(transactionStart, restartAt) };
  const bytes = file.read(offset, 1100);
  const ends = changedLineEnds(bytes.toString('latin1'));
  if (ends) return found('aof-line-ends', `The line ends are ${ends}, not CRLF: an editor or a transfer changed them.`);
  const mark = offset === 0 && byteOrderMark(bytes);
  if (mark) return { fault: mark, resumeAt: (await search.after(0, stop, file.end)).offset };

  const dataEnd = await endOfData(file, offset, signal);
  if (malformed === undefined && at <= file.end && file.read(at - 2, 2).toString() === '\r\n') {
    return found('limit-exceeded', `At 2 GiB or more, ${describeCommand(bytes)} is too large to read.`);
  }
  const searchEnd = lacksOnlyLineEnd(file, stop, dataEnd) ? (stop.argumentStart ?? 0) : dataEnd;
  const { offset: resumeAt, doubt } = await search.after(offset, stop, searchEnd);
  if (resumeAt !== undefined || doubt) {
    const what =
      at === offset
        ? `${quote(bytes, 12)} stands where a command should start`
        : `${describeCommand(bytes)} is broken (${malformed ?? 'a size points past the end of the file'})`;
    const rest =
      resumeAt === undefined
        ? `At offset ${grouped(doubt?.offset ?? 0)} comes ${doubt?.what}, so cutting here may lose data.`
        : `Sound commands follow from offset ${grouped(resumeAt)}, so cutting here would lose them.`;
    return found('aof-damaged-middle', `Damage in mid-file: ${what}. ${rest}`, resumeAt);
  }
  if (inTransaction && restartAt !== undefined) return { fault: openTransaction(transactionStart, restartAt) };

  const isTorn = malformed === undefined || at >= dataEnd;
  if (stop.atVeryStart && (dataEnd === 0 || !isTorn)) return { fault: await describeForeign(file, 'a log', signal) };
  return found(...describeTail(bytes, file.end - offset, file.end - dataEnd, isTorn));
}
