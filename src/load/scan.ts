/** Reading a whole input into a sink, with every check on. */

import { grouped } from '../bytes/text.js';
import { isClosedPipe } from '../io/system-error.js';
import { RdbkitError } from '../model/error.js';
import { type Fault, type Finding, isError, isUnsupported } from '../model/finding.js';
import type { Sink } from '../model/sink.js';
import { advise } from './advice.js';
import type { Input, InputKind, Part } from './input/input.js';
import { type PartOptions, type PartReport, PartScan } from './part.js';

export interface ScanOptions extends PartOptions {
  /**
   * Hears each finding, in file order, and may throw to end the scan. If it returns after an error, the scan goes on
   * from the next place that it can make sense of. By default the first error ends the scan.
   */
  onFinding?: (finding: Finding) => void;
}

export interface ScanReport {
  kind: InputKind;
  parts: PartReport[];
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

export function stopAtError(finding: Finding): void {
  if (isError(finding)) throw errorFor(finding);
}

export async function scan(input: Input, sink: Sink, options: ScanOptions = {}): Promise<ScanReport> {
  const { onFinding = stopAtError } = options;
  let hasError = false;
  const report = (fault: Fault, file: string, part?: Part): void => {
    const { code, severity, offset, message, remedy = advise(fault, input, part, !hasError) } = fault;
    hasError ||= isError(fault);
    onFinding({ code, severity, file, offset, message, remedy });
  };

  for (const finding of input.findings) report(finding, finding.file);
  const parts: PartReport[] = [];
  for (const part of input.parts) {
    sink.partStart(part.name);
    const onFault = (fault: Fault): void => report(fault, part.name, part);
    parts.push(await new PartScan(part, sink, onFault, options, input.resources).run());
  }
  return { kind: input.kind === 'rdb' && parts[0].isLog ? 'hybrid' : input.kind, parts };
}
