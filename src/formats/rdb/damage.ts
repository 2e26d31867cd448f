/**
 * What an RDB decoder throws at bytes that make no sense; the reader adds the key and the place.
 * It is not an Error, because a search through damage meets millions and a stack trace is costly.
 */
import type { FindingCode } from '../../model/finding.js';

export class Damage {
  constructor(
    readonly code: FindingCode,
    /** A clause that completes "The key is damaged: …". */
    readonly reason: string,
  ) {}
}

export const badRecord = (reason: string): Damage => new Damage('rdb-bad-record', reason);
export const badContainer = (reason: string): Damage => new Damage('rdb-bad-container', reason);
export const badValue = (reason: string): Damage => new Damage('rdb-bad-value', reason);

export const hex = (byte: number): string => `0x${byte.toString(16).padStart(2, '0')}`;
