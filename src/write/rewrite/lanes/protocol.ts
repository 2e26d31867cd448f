/**
 * Rewriting a large log on two cores.
 *
 * Each of two threads reads the whole log, and replays and encodes one lane: half of the keys (lane.ts). The
 * main thread merges them into the order in which the keys were made. Then each reads the whole output back and verifies
 * its own keys.
 *
 *   main thread (partner.ts)                      second thread (worker.ts)
 *                            ── Assignment ──►
 *   replays                                       replays
 *                            ──── format ────►
 *   encodes and merges       ◄──── piece ─────    encodes
 *                            ──── taken ─────►
 *                            ◄─── summary ────
 *                            ──── verify ────►
 *   reads back               ◄─── verdict ────    reads back
 *
 * If a command ties the lanes together, or anything else stops the second thread, the output is dropped and the main
 * thread starts again alone. So lanes can cost time, but never change a byte of the output or of the report.
 */

import type { RdbkitError } from '../../../model/error.js';
import type { DatasetOptions, Failures } from '../../../replay/options.js';
import type { LedgerEntry } from '../losses.js';
import type { BaseFormat } from '../plan.js';
import type { PortableInput } from './portable-input.js';

export interface Assignment {
  input: PortableInput;
  options: DatasetOptions;
}

export type Order = { kind: 'format'; format: BaseFormat } | { kind: 'taken' } | { kind: 'verify'; path: string };

/** Encoded keys of one lane. One that the second thread has sent is valid until it has been `taken`. */
export interface Piece {
  bytes: Uint8Array;
  /** Three numbers for each key: its database, its rank and its size. The last may go on in the next piece. */
  runs: Float64Array;
  /** For each database that the lane has come to, how many keys it has there. */
  hints: { db: number; keys: number; expiring: number }[];
}

export interface Summary extends Failures {
  /** Those of the input, which both threads must have seen alike. */
  commandsRead: number;
  keys: number;
  commands: number;
  expiredKeys: number;
  losses: LedgerEntry[];
}

export type Reply =
  | { kind: 'piece'; piece: Piece }
  | { kind: 'summary'; summary: Summary }
  /** In place of the summary. The main thread finds the same damage, and reports it. */
  | { kind: 'damaged' }
  | { kind: 'verdict'; error?: Pick<RdbkitError, 'code' | 'message' | 'remedy'> }
  | { kind: 'failed' };
