/** What all jobs share: the caller's hooks for progress and abort, and the release of what a job has opened. */
import { allocationError } from './system-error.js';
export interface Progress {
  /** What is being done, in a word or two. It starts again from 0 whenever this or `file` changes. */
  activity: string;
  file: string;
  bytes: number;
  /** Undefined for a pipe or a compressed file. */
  totalBytes: number | undefined;
}

/** What every job takes. */
export interface JobOptions {
  /** Stops the job, which then rejects with the signal's reason and leaves no partial output. */
  signal?: AbortSignal;
  onProgress?: (progress: Progress) => void;
  /** Hears remarks that are neither results nor faults, such as which file of a directory is being read. */
  onNote?: (note: string) => void;
}

/**
 * Gives a note that `-q` leaves out: one that only says how the job is done, or what its result shows anyway. A note on
 * anything that is lost, doubtful or dangerous goes to `onNote` itself, and is always heard.
 */
export function routineNote({ onNote, isQuiet }: JobOptions & { isQuiet?: boolean }, note: string): void {
  if (!isQuiet) onNote?.(note);
}

/** Things to release when a job ends, last first. */
export class Resources {
  private readonly releases: (() => unknown)[] = [];

  defer(release: () => unknown): void {
    this.releases.push(release);
  }

  /** Runs every release, even after one has failed. */
  async release(): Promise<void> {
    const failures: unknown[] = [];
    for (const release of this.releases.splice(0).reverse()) {
      try {
        await release();
      } catch (error) {
        failures.push(error);
      }
    }
    if (failures.length > 0) throw failures[0];
  }
}

export async function withResources<Result>(work: (resources: Resources) => Promise<Result>): Promise<Result> {
  const resources = new Resources();
  try {
    return await work(resources);
  } catch (error) {
    throw allocationError(error);
  } finally {
    await resources.release();
  }
}
