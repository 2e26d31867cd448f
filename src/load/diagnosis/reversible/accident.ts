/** What the searches for reversible accidents share. */
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Seekable } from '../../../io/content.js';
import type { Resources } from '../../../io/job.js';
import type { Extent } from '../../../io/spliced.js';
import type { LoadSettings } from '../../../model/server.js';

export interface Accident {
  kind: 'text' | 'line-ends' | 'doubled-block' | 'changed-bytes';
  /** In the file as it is once the accidents before this one are undone. */
  offset: number;
  /** What happened, as `check` says it. */
  cause: string;
  /** What was done about it, as `salvage` says it. */
  undoing: string;
}

/** A file without some accidents. */
export interface Undone {
  file: Seekable;
  accidents: Accident[];
  /** Strings of a snapshot that have the right size again, and may have a CR in the wrong place. */
  guesses?: Extent[];
}

export interface Search {
  resources: Resources;
  signal?: AbortSignal;
  settings?: LoadSettings;
  /** Hears how far a pass over the file has come. */
  onPass?: (bytes: number, totalBytes: number) => void;
}

/** Lets the event loop turn, once for each chunk of a pass. */
export async function breathe({ signal, onPass }: Search, bytes: number, totalBytes: number): Promise<void> {
  await nextTurn();
  signal?.throwIfAborted();
  onPass?.(bytes, totalBytes);
}

/** A search tries several accidents on one file. This keeps what a pass from `start` has learnt, so that it runs once. */
export function remembered<Result>(): (search: Search, file: Seekable, start: number, pass: () => Result) => Result {
  const known = new WeakMap<Search, WeakMap<Seekable, Map<number, Result>>>();
  return (search, file, start, pass) =>
    known.getOrInsert(search, new WeakMap()).getOrInsert(file, new Map()).getOrInsertComputed(start, pass);
}
