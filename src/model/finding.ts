/** What can be wrong with an input. docs/findings.md explains each code; a released code never changes its meaning. */

export interface Finding {
  code: FindingCode;
  severity: 'error' | 'warning';
  /** The file that `offset` counts in, after decompression. */
  file: string;
  /** The start of the faulty command or key record, or of the transaction that it leaves open. */
  offset: number;
  message: string;
  /** What to run or do next. */
  remedy: string;
}

/** A finding as a reader knows it: the cause and the place, without the file or the advice. */
export type Fault = Pick<Finding, 'code' | 'severity' | 'offset' | 'message'> & Partial<Pick<Finding, 'remedy'>>;

export type FindingCode =
  // The input as a whole
  | 'file-empty'
  | 'file-all-zero'
  | 'file-byte-order-mark'
  | 'file-unrecognized'
  | 'file-unreadable'
  | 'file-unsupported-format'
  | 'file-replication-capture'
  | 'archive-truncated'
  | 'archive-corrupt'
  | 'database-out-of-range'
  | 'limit-exceeded'
  | 'too-many-findings'
  // Snapshots
  | 'rdb-bad-header'
  | 'rdb-future-version'
  | 'rdb-unsupported-record'
  | 'rdb-truncated'
  | 'rdb-zeroed'
  | 'rdb-bad-record'
  | 'rdb-bad-compression'
  | 'rdb-bad-container'
  | 'rdb-bad-value'
  | 'rdb-bad-library'
  | 'rdb-repeated-key'
  | 'rdb-repeated-member'
  | 'rdb-disorder'
  | 'rdb-nan-score'
  | 'rdb-empty-key'
  | 'rdb-stream-quirk'
  | 'rdb-opaque-value'
  | 'rdb-checksum-mismatch'
  | 'rdb-trailing-bytes'
  // Logs
  | 'aof-torn-command'
  | 'aof-torn-annotation'
  | 'aof-open-transaction'
  | 'aof-zero-tail'
  | 'aof-junk-tail'
  | 'aof-damaged-middle'
  | 'aof-line-ends'
  | 'aof-unknown-command'
  | 'aof-disabled-command'
  | 'aof-wrong-arity'
  | 'aof-unknown-module'
  | 'aof-irregular'
  | 'aof-dropped-pending'
  // Multi-part directories
  | 'manifest-missing'
  | 'manifest-empty'
  | 'manifest-bad-line'
  | 'manifest-bad-order'
  | 'manifest-missing-part'
  | 'manifest-unlisted-part'
  // Dragonfly's sets of files
  | 'shard-missing'
  | 'shard-mismatch'
  | 'shard-alone'
  // Data beside the input, which a server ignores
  | 'aof-began-empty'
  | 'rdb-unrenamed-save'
  // What a change in place has put aside
  | 'side-copy-grown'
  // The server that must load it, and backup policies
  | 'target-cannot-load'
  | 'config-cannot-start'
  | 'config-ignores-data'
  | 'policy-too-old'
  | 'policy-too-few-keys'
  | 'policy-missing-key'
  | 'policy-no-checksum'
  | 'policy-shrunk'
  | 'policy-cannot-judge';

/** Errors that say nothing against the data: this release just cannot judge it. */
export function isUnsupported({ code }: Pick<Finding, 'code'>): boolean {
  return (
    code === 'file-unreadable' ||
    code === 'rdb-unsupported-record' ||
    code === 'file-unsupported-format' ||
    code === 'limit-exceeded'
  );
}

export function isError({ severity }: Pick<Finding, 'severity'>): boolean {
  return severity === 'error';
}

export function errorAt(offset: number, code: FindingCode, message: string, remedy?: string): Fault {
  return { code, severity: 'error', offset, message, remedy };
}
