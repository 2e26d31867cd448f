/** What the judges of a server's start are given, and what each of them answers. */
import type { Finding, FindingCode } from '../../../model/finding.js';
import type { Server } from '../../../model/server.js';
import type { Counts } from '../../counts.js';
import type { Input } from '../../input/input.js';
import type { Inspection } from '../../inspect.js';
import type { ServerConfig } from '../config.js';

/** An input that was opened with the configuration's `files` and read with its `settings`. */
export interface Evidence {
  config: ServerConfig;
  /** The release, if the user named it. */
  target?: Server;
  /** Whether that release stops at something in the data, whatever its configuration. */
  stopsTarget?: boolean;
  input: Input;
  inspection: Inspection;
  counts: Counts;
  signal?: AbortSignal;
}

/** What one circumstance does to a server's start. */
export interface Outcome {
  /** Undefined if that cannot be told. */
  starts: boolean | undefined;
  finding?: Finding;
  /** A fault in the data that the server cuts off by itself, losing nothing sound. */
  cutsOff?: Finding;
  /** Set if the server would not read this input at all, so that its faults do not bear on the start. */
  isUnread?: boolean;
}

export const STARTS: Outcome = { starts: true };
export const UNDECIDED: Outcome = { starts: undefined };

/** Makes an outcome that has a finding, from the finding's place, message and remedy. */
const outcome =
  (starts: Outcome['starts'], code: FindingCode, severity: Finding['severity']) =>
  ({ file, offset }: Pick<Finding, 'file' | 'offset'>, message: string, remedy: string): Outcome => ({
    starts,
    finding: { code, severity, file, offset, message, remedy },
  });
export const stops = outcome(false, 'config-cannot-start', 'error');
export const mayStop = outcome(undefined, 'config-cannot-start', 'warning');
export const losesData = outcome(true, 'config-ignores-data', 'error');
export const warns = outcome(true, 'config-ignores-data', 'warning');

export const mayFail = outcome(true, 'config-cannot-start', 'warning');
