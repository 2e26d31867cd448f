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
