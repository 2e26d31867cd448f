/** Telling of the commands whose result depends on who runs them. engine/result.ts has the kinds. */
import { plural } from '../bytes/text.js';
import type { DisputeKind } from '../engine/result.js';
import type { Finding } from '../model/finding.js';
import type { Dispute } from './options.js';

/** Where the replay may hold less than the live server did. Each message follows "3 XCLAIM commands". */
const WARNINGS: Partial<Record<DisputeKind, Pick<Finding, 'message' | 'remedy'>>> = {
  'dropped-claim': {
    message: 'dropped the pending id of a deleted entry, as in Redis 7.0 and later. Older releases keep it pending.',
    remedy: 'If an older release wrote this log, name it: --target redis-6.2.',
  },
  'orphan-claim': {
    message: 'could not bring back the pending id of a deleted entry. A server that loads the log loses it too.',
    remedy: 'To keep such ids in future, set "aof-use-rdb-preamble yes".',
  },
};

export function addDispute(disputes: Dispute[], more: Dispute): void {
  const known = disputes.find(({ kind }) => kind === more.kind);
  if (known) known.count += more.count;
  else disputes.push(more);
}

export function disputeWarnings(disputes: readonly Dispute[]): Finding[] {
  return disputes.flatMap(({ kind, file, offset, count }) => {
    const warning = WARNINGS[kind];
    if (!warning) return [];
    const message = `${plural(count, 'XCLAIM command')} ${warning.message}`;
    return { code: 'aof-dropped-pending', severity: 'warning', file, offset, message, remedy: warning.remedy };
  });
}
