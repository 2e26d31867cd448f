/** An input as plain data, from which another thread can read the very same bytes, even if the files have grown. */

import { asBuffer } from '../../../io/content.js';
import { FileContent, type FileLocation } from '../../../io/file-content.js';
import type { Resources } from '../../../io/job.js';
import type { Input, InputManifest, Part } from '../../../load/input/input.js';
import { LanesAbandoned } from './lane.js';

export interface PortableInput extends Pick<Input, 'path' | 'kind' | 'mode' | 'findings'> {
  parts: (Omit<Part, 'content' | 'stats'> & { location: FileLocation })[];
  manifest: Omit<InputManifest, 'open'> | undefined;
}

/** Undefined unless every part is a stretch of an open file. */
export function toPortable({ path, kind, mode, findings, parts, manifest }: Input): PortableInput | undefined {
  const files = parts.flatMap(({ content, stats, ...part }) =>
    content instanceof FileContent ? { ...part, location: content.location } : [],
  );
  if (files.length < parts.length) return undefined;
  if (!manifest) return { path, kind, mode, findings, parts: files, manifest };
  const { open, ...listing } = manifest;
  return { path, kind, mode, findings, parts: files, manifest: listing };
}

export function fromPortable({ parts, manifest, ...input }: PortableInput, resources: Resources): Input {
  return {
    ...input,
    parts: parts.map(({ location, head, ...part }) => ({
      ...part,
      head: asBuffer(head),
      stats: undefined,
      content: new FileContent(...location),
    })),
    // Only the main thread can open further parts, and a replay needs none.
    manifest: manifest && { ...manifest, open: () => Promise.reject(new LanesAbandoned('a part is not open')) },
    resources,
  };
}
