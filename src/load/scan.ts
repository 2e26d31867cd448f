/** Reading a whole input into a sink, with every check on. */

import { FingerprintSet } from '../bytes/fingerprint-set.js';
import { grouped } from '../bytes/text.js';
import { isClosedPipe } from '../io/system-error.js';
import { RdbkitError } from '../model/error.js';
import { type Fault, type Finding, isError, isUnsupported } from '../model/finding.js';
import type { Sink } from '../model/sink.js';
import { advise } from './advice.js';
import { type Input, type InputKind, isSharded, type Part } from './input/input.js';
import { type PartOptions, type PartReport, PartScan } from './part.js';

export interface ScanOptions extends PartOptions {
  /**
   * Hears each finding, in file order. If it returns after an error, the scan goes on from the next place that it can
   * make sense of. By default the first error is thrown.
   */
  onFinding?: (finding: Finding) => void;
}

export interface ScanReport {
  kind: InputKind;
  /** Those that were read to their end. */
  parts: PartReport[];
  /** Whether `EndScan` was thrown. */
  endedEarly: boolean;
}

/**
 * A sink or an `onFinding` that has seen enough does `throw new EndScan()`. The scan then returns normally, with
 * `endedEarly` in its report, and does not drain the sink. It is a throw so that the readers' inner loops need not ask
 * after every opcode whether to go on. Only `untilEnded` catches it.
 */
export class EndScan {}

/** The result of a scan, or undefined if `EndScan` ended it. It is for those who run a `PartScan` themselves. */
export function untilEnded<Result>(scanning: Promise<Result>): Promise<Result | undefined> {
  return scanning.catch((thrown) => (thrown instanceof EndScan ? undefined : Promise.reject(thrown)));
}

/** The error for a job that cannot go on past this finding. */
export function errorFor(finding: Finding): RdbkitError {
  const message = `${finding.file}, offset ${grouped(finding.offset)}: ${finding.message}`;
  return new RdbkitError(isUnsupported(finding) ? 'unsupported' : 'damaged', message, {
    remedy: finding.remedy,
    findings: [finding],
  });
}

/** What a job throws for `error`. Damage that has been seen stands, whether or not anyone reads the rest of the output. */
export function keepingDamage(error: unknown, damage: Finding | undefined): unknown {
  return damage && isClosedPipe(error) ? errorFor(damage) : error;
}

function stopAtError(finding: Finding): void {
  if (isError(finding)) throw errorFor(finding);
}

/** Throws for the first error in the manifest or the directory, as a scan would before it read any part. */
export function refuseFaultyManifest(input: Input): void {
  const error = input.findings.find(isError);
  if (error) throw errorFor(findingFor(error, error.file, input, undefined, true));
}

export function findingFor(
  fault: Fault,
  file: string,
  input: Input,
  part: Part | undefined,
  isFirstError: boolean,
): Finding {
  const { code, severity, offset, message } = fault;
  return { code, severity, file, offset, message, remedy: advise(fault, input, part, isFirstError) };
}

export async function scan(input: Input, sink: Sink, options: ScanOptions = {}): Promise<ScanReport> {
  const { onFinding = stopAtError } = options;
  let hasError = false;
  const report = (fault: Fault, file: string, part?: Part): void => {
    const finding = findingFor(fault, file, input, part, !hasError);
    hasError ||= isError(fault);
    onFinding(finding);
  };

  const parts: PartReport[] = [];
  const reading = isSharded(input) ? { ...options, seen: new FingerprintSet() } : options;
  const readAll = async (): Promise<ScanReport> => {
    for (const finding of input.findings) report(finding, finding.file);
    for (const part of input.parts) {
      sink.partStart(part.name);
      const onFault = (fault: Fault): void => report(fault, part.name, part);
      parts.push(await new PartScan(part, sink, onFault, reading, input.resources).run());
    }
    return { kind: input.kind === 'rdb' && parts[0]?.isLog ? 'hybrid' : input.kind, parts, endedEarly: false };
  };
  return (await untilEnded(readAll())) ?? { kind: input.kind, parts, endedEarly: true };
}
