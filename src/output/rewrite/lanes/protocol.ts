/**
 * Rewriting a large log on two cores.
 *
 * Each of two threads reads the whole log and replays one lane: half of the keys (dataset/lane.ts). Each encodes its own
 * keys, and they go into the output by turns. Then each reads the whole output back and verifies its own keys.
 *
 *   main thread (partner.ts)                      second thread (worker.ts)
 *                            ── Assignment ──►
 *   replays                                       replays
 *                            ──── format ────►
 *   writes                   ◄──── piece ─────    encodes
 *                            ──── taken ─────►
 *                            ◄─── summary ────
 *                            ──── verify ────►
 *   reads back               ◄─── verified ───    reads back
 *
 * If a command ties the lanes together, or anything else goes wrong in the second thread, the output is dropped and the
 * main thread starts again alone. So lanes can cost time and change the order of keys, but never change the data.
 */
import type { CommandNote, DatasetOptions } from '../../../dataset/options.js';
import type { BaseFormat } from '../base.js';
import type { Loss } from '../losses.js';
import type { PortableInput } from './portable-input.js';

export interface Assignment {
  input: PortableInput;
  options: DatasetOptions;
}

export type Order =
  { kind: 'format'; format: BaseFormat } | { kind: 'taken' } | { kind: 'verify'; path: string; baseCommands: number };

/** Encoded keys. The bytes are valid until they have been `taken`. */
export interface Piece {
  bytes: Uint8Array[];
  /** The database that is selected before and after them; -1 for none. */
  dbBefore: number;
  dbAfter: number;
  /** False if the next piece must follow at once, because this one ends inside a key. */
  endsTurn: boolean;
}

export interface Summary {
  /** Those of the input, which both threads must have seen alike. */
  commandsRead: number;
  keys: number;
  commands: number;
  expiredKeys: number;
  failedCommands: number;
  failures: CommandNote[];
  losses: Loss[];
}

export type Reply =
  | { kind: 'piece'; piece: Piece }
  | { kind: 'summary'; summary: Summary }
  | { kind: 'verified' }
  /** The input is damaged, which the main thread is about to find and to report. */
  | { kind: 'damaged' }
  | { kind: 'failed' };
